"""A small imitation of D-Wave's service on the loopback address, for the real client to talk to."""

import base64
import gzip
import hashlib
import http.server
import json
import struct
import threading
import zlib
from urllib.parse import parse_qs, urlparse

import dimod

QUBITS = 8
SOLVER = {
    "id": "imitation",  # Older clients read this in place of the identity.
    "identity": {"name": "imitation", "version": {"graph_id": "1"}},
    "status": "ONLINE",
    "description": "",
    "avg_load": 0,
    "properties": {
        "category": "qpu",
        "supported_problem_types": ["ising", "qubo"],
        "num_qubits": QUBITS,
        "qubits": list(range(QUBITS)),
        "couplers": [[one, other] for other in range(QUBITS) for one in range(other)],
        "topology": {"type": "pegasus", "shape": [2]},
        "parameters": {"num_reads": "", "annealing_time": "", "anneal_schedule": ""},
        "problem_run_duration_range": [0, 1_000_000],
        "default_programming_thermalization": 1000,
        "annealing_time_range": [0.5, 2000],
        "max_anneal_schedule_points": 4,
    },
}
HYBRID = SOLVER | {
    "id": "hybrid_imitation",
    "identity": {"name": "hybrid_imitation"},
    "properties": {
        "category": "hybrid",
        "version": "1",
        "supported_problem_types": ["cqm"],
        "parameters": {"time_limit": ""},
        "minimum_time_limit_s": 1,
        **{f"maximum_number_of_{each}": 100 for each in ("variables", "constraints", "biases", "quadratic_variables")},
    },
}


def packed(form, values):
    return base64.b64encode(struct.pack(f"<{len(values)}{form}", *values)).decode()


ANSWER = {
    "format": "qp",
    "num_variables": QUBITS,
    "active_variables": packed("i", range(QUBITS)),
    "energies": packed("d", [0.0]),
    "num_occurrences": packed("i", [1]),
    "solutions": packed("B", [0]),
    "timing": {"qpu_access_time": 1000},
}


class Service(http.server.ThreadingHTTPServer):
    """Each look at a job takes the next of the `states`, and the last one stays. A number is an HTTP error."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.states = ["COMPLETED"]
        self.refusal = None
        self.submitted = []
        self.cancelled = []
        self.may_cancel = True
        self.upload = b""
        self.answers_sent = 0
        self.was_polled = threading.Event()
        threading.Thread(target=self.serve_forever, daemon=True).start()

    @property
    def environment(self):
        address = f"http://127.0.0.1:{self.server_port}/"
        settings = {"DWAVE_API_ENDPOINT": address, "DWAVE_METADATA_API_ENDPOINT": address, "DWAVE_API_TOKEN": "none"}
        return settings | {"DWAVE_LEAP_API_ENDPOINT": address, "NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"}


class _Handler(http.server.BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def reply(self, content, status=200):
        body = json.dumps(content).encode()
        self.send_response(status)
        # Older clients ask for no version, but need one in the answer.
        kind = self.headers["Accept"].replace("*/*", "application/json")
        self.send_header("Content-Type", kind if "version" in kind else f"{kind}; version=2.1.0")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def body(self):
        if "Content-Length" in self.headers:
            return self.rfile.read(int(self.headers["Content-Length"]))
        chunks = []
        while size := int(self.rfile.readline(), 16):
            chunks.append(self.rfile.read(size + 2)[:-2])
        return b"".join(chunks)

    def job(self, state):
        sent = self.server.submitted[-1]
        job = {"id": f"job-{len(self.server.submitted)}", "status": state, "type": sent["type"], "label": None}
        return job | {"solver": sent["solver"], "submitted_on": "2030-01-01T00:00:00Z"}

    def answer(self):
        self.server.answers_sent += 1
        if not self.server.upload:
            return ANSWER
        samples = dimod.ExactCQMSolver().sample_cqm(dimod.CQM.from_file(self.server.upload))
        samples.info.update(charge_time=5_000_000)
        return {"format": "bq", "data": samples.to_serializable(pack_samples=False)}

    def do_PUT(self):
        self.server.upload = self.body()
        self.reply({})

    def do_POST(self):
        if "multipart" in self.path:
            self.body()
            return self.reply({"id": "upload-1"})
        unpack = {"deflate": zlib.decompress, "gzip": gzip.decompress}.get(self.headers["Content-Encoding"], bytes)
        self.server.submitted += json.loads(unpack(self.body()))
        return self.reply([self.server.refusal or self.job("PENDING")])

    def do_DELETE(self):
        if not self.server.may_cancel:
            return self.reply({"error_code": 409, "error_msg": "too late"}, 409)
        self.server.cancelled.append(self.path.strip("/").rpartition("/")[2])
        self.server.states = ["CANCELLED"]
        return self.reply(self.job("CANCELLED"))

    def do_GET(self):
        address = urlparse(self.path)
        if "solvers" in address.path:
            named = HYBRID if "hybrid" in address.path else SOLVER
            return self.reply([SOLVER, HYBRID] if address.path.endswith("remote/") else named)
        if "multipart" in address.path:
            part = {"part_number": 1, "checksum": hashlib.md5(self.server.upload).hexdigest()}
            return self.reply({"status": "UPLOAD_IN_PROGRESS", "parts": [part] if self.server.upload else []})
        states = self.server.states
        state = states.pop(0) if len(states) > 1 else states[0]
        self.server.was_polled.set()
        if isinstance(state, int):
            return self.reply({"error_code": state, "error_msg": "no answer just now"}, state)
        if "id" in parse_qs(address.query):
            return self.reply([self.job(state)])
        return self.reply(self.job(state) | ({"answer": self.answer()} if state == "COMPLETED" else {}))
