"""One sitting at the review page: open it, make a decision over HTTP, and end it with Ctrl-C."""

import json
import signal
import threading
import time
import traceback
from http.client import HTTPConnection
from urllib.parse import urlencode, urlsplit

_WAIT_SECONDS = 3
_OWN_FAULT = "The fault is avpack's"  # the page gives the words of an internal-error, without its code


def decide(decision, **arguments):
    """Make the decision, a route with its fields. Return the ending, what the page said, and the review's result."""
    import avpack

    answer = []

    def visit(url):
        try:
            answer.extend(_send(url, *decision))
        except Exception:
            answer.extend(("crashed", traceback.format_exc()))
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    def ready(url):
        threading.Thread(target=visit, args=(url,), daemon=True).start()

    result = avpack.review(browser=False, ready=ready, **arguments)
    ending, said = answer
    if _OWN_FAULT in said:
        ending = "crashed"
    elif ending == "done" and (not result.ok or any(f.code == "not-applied" for f in result.findings)):
        ending = "failed"
    return ending, said, result.to_json()


def _send(url, route, fields):
    if route == "mark":
        _, item = _ask(url, "item?" + urlencode({"item": fields["item"]}))
        keys = [finding["key"] for finding in item.get("findings", ()) if finding.get("key")]
        fields = fields | {"finding": keys[0] if keys else ""}
    status, answer = _ask(url, route, fields)
    if status != 200:
        return "crashed" if status >= 500 else "refused", answer["error"]
    # Work that is still waiting after this is finished when the review ends.
    give_up = time.monotonic() + _WAIT_SECONDS
    while True:
        jobs = _ask(url, "state")[1]["jobs"]
        if time.monotonic() > give_up or not any(job["state"] in ("waiting", "working") for job in jobs):
            break
        time.sleep(0.02)
    said = " ".join(sentence for job in jobs for sentence in job["said"])
    return "failed" if any(job["state"] == "failed" for job in jobs) else "done", said


def _ask(url, route, fields=None):
    address = urlsplit(url)
    connection = HTTPConnection(address.netloc)
    if fields is None:
        connection.request("GET", address.path + route)
    else:
        connection.request(
            "POST", address.path + route, json.dumps(fields), {"Content-Type": "application/json"}
        )
    response = connection.getresponse()
    return response.status, json.load(response)
