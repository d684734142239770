// @ts-check
// Light or dark: the system's choice, until the user makes another.

import { h } from "./dom.js";
import { icon } from "./icons.js";

const KEY = "simservd.theme";

export function applyTheme() {
  document.documentElement.dataset.theme = localStorage.getItem(KEY) ?? "system";
}

export function themeButton() {
  const label = "Switch between light and dark";
  return h("button.button.quiet", { "aria-label": label, title: label, onclick: toggle }, icon("theme"));
}

function toggle() {
  if (localStorage.getItem(KEY)) localStorage.removeItem(KEY);
  else localStorage.setItem(KEY, matchMedia("(prefers-color-scheme: dark)").matches ? "light" : "dark");
  applyTheme();
}
