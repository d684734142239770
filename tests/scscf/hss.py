#!/usr/bin/env python3
"""A stand-in HSS on loopback that answers Cx SAR. Usage: hss.py PORT IFC_FILE SERVER_HOST:PORT

Each user gets the file's filter criteria, and identities as PyHSS issues them: the MSISDN with no plus,
and the IMSI. The MSISDN 44N has the IMSI 00101N.
"""

import re
import socket
import struct
import sys
import threading
from pathlib import Path

DOMAIN = "ims.mnc001.mcc001.3gppnetwork.org"
TGPP = 10415
CX = 16777216
CAPABILITIES_EXCHANGE, SERVER_ASSIGNMENT = 257, 301
SESSION_ID, PUBLIC_IDENTITY, USER_DATA = 263, 601, 606


def avp(code, data, vendor=0):
    data = struct.pack("!I", data) if isinstance(data, int) else data
    length = (12 if vendor else 8) + len(data)
    head = struct.pack("!II", code, (0xC0 if vendor else 0x40) << 24 | length)
    return head + (struct.pack("!I", vendor) if vendor else b"") + data + bytes(-length % 4)


def avps(data):
    found = {}
    while data:
        code, word = struct.unpack("!II", data[:8])
        length = word & 0xFFFFFF
        found.setdefault(code, data[12 if word >> 31 else 8 : length])
        data = data[length + -length % 4 :]
    return found


def profile(criteria, identity):
    national = re.search(r"\d+", identity)[0][-10:]
    msisdn, imsi = f"44{national}", f"00101{national}"
    uris = [f"sip:{msisdn}@{DOMAIN}", f"tel:{msisdn}", f"sip:{imsi}@{DOMAIN}"]
    identities = "".join(f"<PublicIdentity><Identity>{uri}</Identity></PublicIdentity>" for uri in uris)
    return (
        f"<IMSSubscription><PrivateID>{imsi}@{DOMAIN}</PrivateID>"
        f"<ServiceProfile>{identities}{criteria}</ServiceProfile></IMSSubscription>"
    )


def talk(connection, criteria):
    application = avp(260, avp(266, TGPP) + avp(258, CX))
    stream = connection.makefile("rb")
    while head := stream.read(20):
        request = avps(stream.read(int.from_bytes(head[1:4], "big") - 20))
        command = int.from_bytes(head[5:8], "big")
        body = avp(SESSION_ID, request[SESSION_ID]) if SESSION_ID in request else b""
        # Origin-Host, Origin-Realm, and success.
        body += avp(264, b"localhost") + avp(296, DOMAIN.encode()) + avp(268, 2001)
        if command == CAPABILITIES_EXCHANGE:
            body += avp(257, b"\0\1\x7f\0\0\1") + avp(266, TGPP) + avp(269, b"hss") + application
        elif command == SERVER_ASSIGNMENT:
            data = profile(criteria, request[PUBLIC_IDENTITY].decode())
            body += application + avp(277, 1) + avp(USER_DATA, data.encode(), TGPP)
        connection.sendall(b"\1" + (20 + len(body)).to_bytes(3, "big") + bytes([head[4] & 0x40]) + head[5:] + body)
        if command == CAPABILITIES_EXCHANGE:
            print("connected", flush=True)


def main(port, ifc_file, server):
    criteria = re.findall(r"(?s)<InitialFilterCriteria>.*?</InitialFilterCriteria>", Path(ifc_file).read_text())
    criteria = re.sub(r"(<ServerName>sip:)[^;<]*", rf"\g<1>{server}", "".join(criteria))
    listener = socket.create_server(("127.0.0.1", int(port)))
    while True:
        threading.Thread(target=talk, args=(listener.accept()[0], criteria), daemon=True).start()


if __name__ == "__main__":
    main(*sys.argv[1:])
