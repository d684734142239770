"""Documents that grow in different ways, and what storing, editing and evaluating them costs."""

import http.client
from collections.abc import Callable

from servers import ADMIN, UT, Process
from subscribers import identity

SIMSERVS = f"/xcap-root/simservs.ngn.etsi.org/users/{identity(0)}/simservs.xml/~~/simservs"
LISTS = f"/xcap-root/resource-lists/users/{identity(0)}/index"
NAMESPACES = 'xmlns:cp="urn:ietf:params:xml:ns:common-policy" xmlns:ocp="urn:oma:xml:xdm:common-policy"'
REPEATS = 40


def rule(name: str, conditions: str) -> str:
    return f'<cp:rule id="{name}"><cp:conditions>{conditions}</cp:conditions></cp:rule>'


def ones(numbers: range) -> str:
    return "<cp:identity>" + "".join(f'<cp:one id="tel:+1556{n:07}"/>' for n in numbers) + "</cp:identity>"


def anchor(n: int) -> str:
    return f"http://127.0.0.1:{UT}{LISTS}/~~/resource-lists/list%5B@name=%22l{n}%22%5D"


# For a size, the rules and the lists.
SHAPES: dict[str, Callable[[int], tuple[str, str]]] = {
    "One rule with n identities": lambda n: (rule("r", ones(range(n))), ""),
    "n/2 rules, half with `other-identity`": lambda n: (
        "".join(
            rule(f"a{i}", ones(range(i, i + 1))) + rule(f"b{i}", "<ocp:other-identity/>")
            for i in range(n // 4)
        ),
        "",
    ),
    "A chain of n/2 lists": lambda n: (
        rule("r", f'<ocp:external-list><ocp:entry anc="{anchor(0)}"/></ocp:external-list>'),
        "".join(f'<list name="l{i}"><external anchor="{anchor(i + 1)}"/></list>' for i in range(n // 2)),
    ),
}


def send(port: int, method: str, target: str, body: str, headers: dict[str, str]) -> None:
    connection = http.client.HTTPConnection("127.0.0.1", port)
    connection.request(method, target, body, headers)
    response = connection.getresponse()
    if response.status > 201:
        raise SystemExit(f"{method} {target}: {response.status} {response.read().decode()}")
    response.read()


def put(target: str, kind: str, body: str) -> None:
    send(
        UT,
        "PUT",
        target,
        body,
        {"X-3GPP-Asserted-Identity": identity(0), "Content-Type": f"application/{kind}+xml"},
    )


def milliseconds(server: Process, token: str, shape: str, size: int) -> list[float]:
    """Of CPU, to store the shape, to edit one attribute, and to evaluate a call that no rule names."""
    rules, lists = SHAPES[shape](size)
    service = f"{SIMSERVS}/incoming-communication-barring"

    def store(serial: int) -> None:
        put(
            LISTS,
            "resource-lists",
            f'<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">{lists}<list name="s{serial}"/></resource-lists>',
        )
        ruleset = f"<cp:ruleset>{rules}{rule(f's{serial}', '<rule-deactivated/>')}</cp:ruleset>"
        put(
            service,
            "xcap-el",
            f'<incoming-communication-barring active="true" {NAMESPACES}>{ruleset}</incoming-communication-barring>',
        )

    def edit(serial: int) -> None:
        put(f"{service}/@active", "xcap-att", '"true"' if serial % 2 else '"false"')

    def evaluate(_: int) -> None:
        invite = f"INVITE {identity(0)} SIP/2.0\nP-Asserted-Identity: <tel:+15580000000>\n"
        send(ADMIN, "POST", "/api/v1/evaluate", invite, {"Authorization": f"Bearer {token}"})

    costs = []
    for work in (store, edit, evaluate):
        before = server.precise_cpu_seconds()
        for serial in range(REPEATS):
            work(serial)
        costs.append((server.precise_cpu_seconds() - before) * 1000 / REPEATS)
    return costs
