// @ts-check
// Warns of a service whose settings the server stores but does not carry out.

import { h } from "./ui/dom.js";
import { notice } from "./ui/widgets.js";

const NAMES = { diversion: "call forwarding", privacy: "number privacy", waiting: "call waiting" };

/**
 * Nothing if the server carries out the service.
 * @type {(executes: Executes, service: keyof Executes) => Child}
 */
export function unexecutedNotice(executes, service) {
  if (executes[service]) return null;
  return notice("warn", [
    `This server stores ${NAMES[service]}, but does not carry it out. To switch it on, set `,
    h("code", {}, `${service}.execute = true`),
    " in its configuration and restart it.",
  ]);
}
