"""The subscribers of every benchmark. Each has a number, and perhaps a document of their own."""

import http.client
import json
from pathlib import Path

from servers import HERE, UT

TEMPLATE = (HERE / "simservs.xml").read_text()
PASSWORD = "bench"


def number(index: int) -> str:
    return f"+1555{index:07}"


def identity(index: int) -> str:
    return f"sip:{number(index)}@ims.example.net"


def barred_caller(index: int) -> str:
    return f"+1556{index * 7919 % 10**7:07}"


def document(index: int) -> str:
    return TEMPLATE.replace("{target}", f"+1557{index * 104729 % 10**7:07}").replace(
        "{barred}", barred_caller(index)
    )


def write_import(file: Path, count: int, own_documents: int, passwords: bool = False) -> Path:
    """Every `own_documents`th subscriber has a document of their own, and the others the profile's."""
    with file.open("w") as output:
        for index in range(count):
            row: dict[str, object] = {"msisdn": number(index)}
            if index % own_documents == 0:
                row["simservs"] = document(index)
            if passwords:
                row["ut"] = {"password": PASSWORD}
            print(json.dumps(row), file=output)
    return file


def put_into_kamailio(count: int) -> None:
    """Kamailio refuses the simservs AUID, and stores the same bytes as resource lists."""
    connection = http.client.HTTPConnection("127.0.0.1", UT, timeout=10)
    for index in range(count):
        path = f"/xcap-root/resource-lists/users/{identity(index)}/simservs.xml"
        connection.request(
            "PUT", path, document(index), {"Content-Type": "application/vnd.etsi.simservs+xml"}
        )
        response = connection.getresponse()
        response.read()
        if response.status not in (200, 201):
            raise SystemExit(f"Kamailio answered {response.status} to PUT {path}")
