"""An operator's own BSF: just enough of Ub for ue.py, and Zn."""

import datetime
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from node import arguments, avp, experimental, find, say, serve, success, vector
from ue import b64, digest, kdf, parameters

DOMAIN = "bsf.mnc001.mcc001.pub.3gppnetwork.org"
parser = arguments()
parser.add_argument("--lifetime", type=int, default=3600)
parser.add_argument("--hide-impi", action="store_true")
parser.add_argument("--naf", default="xcap.ims.mnc001.mcc001.pub.3gppnetwork.org", help="the name to authorise")
options = parser.parse_args()
challenges, sessions = {}, {}


class Ub(BaseHTTPRequestHandler):
    def do_GET(self):
        sent, _ = parameters(self.headers["Authorization"])
        if not sent["nonce"]:
            v = vector(64 * (len(challenges) + 1))
            nonce = b64(v["RAND"] + v["AUTN"])
            challenges[nonce] = v
            offer = f'Digest realm="{sent["realm"]}", nonce="{nonce}", algorithm=AKAv1-MD5, qop="auth-int", opaque="0"'
            return self.reply(401, "WWW-Authenticate", offer, b"")
        v = challenges[sent["nonce"]]
        terms = (sent["username"], sent["realm"], v["RES"], sent["nonce"], sent["nc"], sent["cnonce"], "auth-int")
        assert sent["response"] == digest(*terms, "GET", "/", b"")
        btid = f"{b64(v['RAND'])}@{DOMAIN}"
        end = datetime.datetime.now(datetime.UTC).replace(microsecond=0) + datetime.timedelta(seconds=options.lifetime)
        sessions[btid] = (sent["username"], v, end)
        facts = f"<btid>{btid}</btid><lifetime>{end:%Y-%m-%dT%H:%M:%SZ}</lifetime>"
        body = f'<BootstrappingInfo xmlns="uri:3gpp-gba">{facts}</BootstrappingInfo>'.encode()
        info = f'qop=auth-int, rspauth="{digest(*terms, "", "/", body)}", cnonce="{sent["cnonce"]}", nc={sent["nc"]}'
        self.reply(200, "Authentication-Info", info, body)

    def reply(self, status, name, value, body):
        self.send_response(status)
        self.send_header(name, value)
        self.send_header("Content-Type", "application/vnd.3gpp.bsf+xml")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


def handle(request):
    btid, naf_id, service = find(request, 401).decode(), find(request, 402), find(request, 403)
    say(btid=btid, protocol=naf_id[-5:].hex(), service=service and service.decode())
    if naf_id[:-5] != options.naf.encode():
        return experimental(5402)
    if btid not in sessions or sessions[btid][2] <= datetime.datetime.now(datetime.UTC):
        return experimental(5403)
    impi, v, end = sessions[btid]
    answer = [avp(405, kdf(v["CK"] + v["IK"], v["RAND"], impi, naf_id)), avp(404, end)]
    answer += [] if options.hide_impi else [avp(1, impi, 0)]
    return success(*answer, *([avp(400, options.guss.encode())] if options.guss else []))


ub = ThreadingHTTPServer(("127.0.0.1", 0), Ub)
threading.Thread(target=ub.serve_forever, daemon=True).start()
serve(options, "bsf.ims.example.net", 16777220, handle, ub=f"http://127.0.0.1:{ub.server_port}/")
