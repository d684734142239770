"""An HSS that is as particular as the real one of each interface: FHoSS on Zh, Open5GS on SWx, PyHSS on Cx.

All its SIMs have the same keys. It does not know an IMSI that ends in 404, and fails on one that ends in 500.
"""

import re

from node import arguments, auc, avp, experimental, find, say, serve, success, vector

APPLICATIONS = {"zh": 16777221, "swx": 16777265, "cx": 16777216}
parser = arguments()
parser.add_argument("--interface", choices=APPLICATIONS, required=True)
parser.add_argument("--fixed-rand", type=bytes.fromhex)
options = parser.parse_args()
counters = {}


def is_complete(request, user):
    scheme = find(request, 612, 608)
    if options.interface == "swx":
        return scheme == "EAP-AKA" and find(request, 607) == 1
    if options.interface == "cx":
        return scheme == "Digest-AKAv1-MD5" and "@" in user and find(request, 601) and not find(request, 602)
    return scheme == ("Digest-AKAv1-MD5" if find(request, 612, 610) else None)


def handle(request):
    user, resync = find(request, 1), find(request, 612, 610)
    say(user=user, resync=bool(resync), session=find(request, 263))
    sim = {"zh": user, "swx": re.sub(r"\D", "", user), "cx": user.split("@")[0]}[options.interface]
    if not is_complete(request, user):
        return [avp(268, 5005, 0)]
    if sim.split("@")[0].endswith("404") or (options.interface != "zh" and not re.fullmatch(r"\d{15}", sim)):
        return experimental(5401 if options.interface == "zh" else 5001)
    if sim.split("@")[0].endswith("500"):
        return [avp(268, 5012, 0)]
    if resync:
        verified = len(resync) == 30 and auc(resync[:16], "-A", resync[16:].hex())
        if not verified:
            return experimental(5006)
        counters[sim] = int(verified["SQN.MS"])
    counters[sim] = counters.get(sim, 0) + 64
    v = vector(counters[sim], options.fixed_rand)
    item = [avp(609, v["RAND"] + v["AUTN"]), avp(610, v["RES"]), avp(625, v["CK"]), avp(626, v["IK"])]
    return success(avp(612, item), *([avp(400, options.guss.encode())] if options.guss else []))


serve(options, "hss.ims.example.net", APPLICATIONS[options.interface], handle)
