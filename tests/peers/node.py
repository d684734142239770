"""What the HSS and the BSF of the tests share: a python-diameter node, and osmo-auc-gen as their AuC.

Both print one line of JSON when they listen, and one for each request that they get.
"""

import argparse
import json
import logging
import secrets
import signal
import subprocess
import threading

from diameter.message import Avp, Message
from diameter.node import Node
from diameter.node.application import SimpleThreadingApplication

TGPP = 10415
REALM = "ims.example.net"
K, OPC = "465b5ce8b199b49faa5f0a2ee238a6bc", "cd63cb71954a9f4e48a5994e37a02baf"
logging.disable(logging.WARNING)
printing = threading.Lock()


def arguments():
    parser = argparse.ArgumentParser()
    parser.add_argument("--port", type=int, required=True)
    parser.add_argument("--client", action="append", help="an Origin-Host to let in")
    parser.add_argument("--idle", type=int, default=600, help="seconds before a watchdog request")
    parser.add_argument("--guss", help="the security settings to send")
    return parser


def say(**fields):
    with printing:
        print(json.dumps(fields), flush=True)


def auc(rand, *more):
    """The lines of osmo-auc-gen by their names, or None if it refuses."""
    command = ["osmo-auc-gen", "-3", "-a", "milenage", "-k", K, "-o", OPC, "-f", "9001", "-r", rand.hex(), *more]
    result = subprocess.run(command, capture_output=True, text=True)
    lines = (line.split(":\t") for line in result.stdout.splitlines() if ":\t" in line)
    return None if result.returncode else dict(lines)


def vector(sqn, rand=None):
    values = auc(rand or secrets.token_bytes(16), "-s", str(sqn))
    return {name: bytes.fromhex(values[name]) for name in ("RAND", "AUTN", "RES", "CK", "IK")}


def avp(code, value, vendor=TGPP):
    return Avp.new(code, vendor, value)


def find(message, *path):
    found = message.find_avps(*((code, 0 if code < 400 else TGPP) for code in path))
    return found[0].value if found else None


def experimental(code):
    return [avp(297, [avp(266, TGPP, 0), avp(298, code, 0)], 0)]


def success(*avps):
    return [avp(268, 2001, 0), *avps]


def serve(options, host, application_id, handle, **listening):
    """`handle` gives the AVPs of the answer to a request."""

    def answer(_application, request):
        reply = Message()
        for name in ("command_code", "application_id", "hop_by_hop_identifier", "end_to_end_identifier"):
            setattr(reply.header, name, getattr(request.header, name))
        reply.header.is_proxyable = True
        origin = [avp(264, host.encode(), 0), avp(296, REALM.encode(), 0)]
        reply.avps = [avp(263, find(request, 263), 0), *origin, *handle(request)]
        return reply

    node = Node(host, REALM, ip_addresses=["127.0.0.1"], tcp_port=options.port, vendor_ids=[TGPP])
    node.validate_received_request_avps = False
    node.idle_timeout, node.wakeup_interval = options.idle, 1
    clients = [node.add_peer(f"aaa://{name}", REALM) for name in options.client or [f"simservd.{REALM}"]]
    application = SimpleThreadingApplication(application_id, is_auth_application=True, request_handler=answer)
    node.add_application(application, clients)
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
    node.start()
    say(listening=True, **listening)
    signal.sigwait([signal.SIGTERM])
    node.stop(wait_timeout=5)
