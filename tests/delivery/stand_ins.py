"""Small servers on loopback that answer as AtoM and LOCKSS-O-Matic are said to. Neither is the real thing."""

import base64
import hashlib
import math
import shutil
import threading
from contextlib import contextmanager
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.request import urlopen

from lxml import etree

from avpack.handoff.server import Server
from tests.helpers import xpath

EMAIL, PASSWORD = "ada@example.org", "pässword: 1"
PROVIDER = "473a1b0d-0000-4000-8000-28c3fc04b0e2"
SWORD = "/api/sword/2.0"
LOM = "{http://lockssomatic.info/SWORD2}"
SILENCE, HANG_UP = "silence", "hang up"


@contextmanager
def serving(stand_in):
    """`stand_in.instead` holds, by method, replies that come once in place of its own.

    With SILENCE it does the work and never answers. With HANG_UP it does neither.
    """
    over = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            reply = stand_in.instead.pop(self.command, None)
            if reply == HANG_UP:
                return
            if reply == SILENCE:
                stand_in.answer(self)
                stand_in.fell_silent.set()
                over.wait()
                return
            status, headers, body = reply or stand_in.answer(self)
            self.send_response(status)
            for name, value in ({"Content-Length": len(body)} | headers).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

        do_POST = do_PUT = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        stand_in.url = f"http://127.0.0.1:{server.server_port}"
        stand_in.instead = {}
        stand_in.fell_silent = threading.Event()
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield stand_in
        finally:
            over.set()
            server.shutdown()


def spoil_next_post(stand_in, reply, monkeypatch):
    """Only a request that will get no answer has a short time limit, so a busy machine changes nothing."""
    stand_in.instead["POST"] = reply
    request = Server.request

    def impatient(server, method, *arguments):
        if stand_in.instead.get(method) != SILENCE:
            return request(server, method, *arguments)
        try:
            return request(replace(server, seconds=0.5), method, *arguments)
        finally:
            assert stand_in.fell_silent.wait(60)

    monkeypatch.setattr(Server, "request", impatient)


class Atom:
    """Reads a DIP as AtoM's parser does, and then deletes it."""

    def __init__(self, folder):
        self.folder = folder
        self.folder.mkdir()
        self.dips = []

    def answer(self, request):
        login = base64.b64encode(f"{EMAIL}:{PASSWORD}".encode()).decode()
        if request.headers["Authorization"] != f"Basic {login}":
            token = request.headers["Authorization"]
            return 401, {}, f"<p>Refused {token}, {base64.b64decode(token[6:]).decode()}</p>".encode()
        if request.path != "/sword/deposit/families":
            return 404, {}, b""
        if request.command != "POST" or request.body:
            return 400, {}, b""
        if request.headers["X-Packaging"] != "http://purl.org/net/sword-types/METSArchivematicaDIP":
            return 415, {}, b""
        dip = self.folder / request.headers["Content-Location"].removeprefix("file:///")
        self.dips.append(self._read(dip))
        shutil.rmtree(dip)
        return 302, {"Location": "/families"}, b'<entry xmlns="http://www.w3.org/2005/Atom"/>'

    def _read(self, dip):
        (path,) = dip.glob("METS.*.xml")
        kept = shutil.copy(path, self.folder.parent / "sent.xml")
        mets = etree.parse(path)
        first = xpath(mets, "//m:structMap[@TYPE='physical']//m:div[@LABEL='objects']/@DMDID")
        title = first and xpath(mets, f"string(//m:dmdSec[@ID='{first[0].split()[0]}']//dc:title)")
        objects = []
        for file in xpath(mets, "//m:fileGrp[@USE='original']/m:file"):
            (amd,) = xpath(mets, f"//m:amdSec[@ID='{file.get('ADMID')}']")
            uuid = xpath(amd, "string(.//p:objectIdentifierValue)")
            assert uuid in file.get("ID")
            objects += [match.name[37:] for match in dip.glob(f"objects/{uuid}*")]
        names = sorted(path.name[37:] for path in dip.glob("objects/*"))
        assert sorted(objects) == names
        return {"name": dip.name, "title": title, "objects": names, "mets": kept}


class Lockss:
    """Its replies are the example messages. It is also the depositor's web server, for `folder`."""

    def __init__(self, folder, examples):
        self.folder = folder
        self.folder.mkdir()
        self.examples = examples
        self.kilobytes = 123456
        self.checksums = "md5"
        self.required = []
        self.deposits = {}
        self.posts = 0
        self.fetched = {}
        self.closed = []
        self.newer_form = False

    def fetch(self):
        """What the boxes do in their own time."""
        for contents in self.deposits.values():
            for url, stated in contents.items():
                with urlopen(url) as response:
                    self.fetched[url] = body = response.read()
                algorithm = stated["checksumType"].replace("-", "").lower()
                assert hashlib.new(algorithm, body).hexdigest() == stated["checksumValue"]
                assert int(stated["size"]) == math.ceil(len(body) / 1000)

    def answer(self, request):
        if request.path.startswith("/served/"):
            return 200, {}, (self.folder / request.path.removeprefix("/served/")).read_bytes()
        if request.headers["On-Behalf-Of"] != PROVIDER:
            return 403, {}, b"<error><summary>Target owner unknown</summary></error>"
        match request.command, request.path.removeprefix(SWORD).split("/")[1:]:
            case "GET", ["sd-iri"]:
                return 200, {}, self._service()
            case "POST", ["col-iri", "1"]:
                return self._deposit(request)
            case "GET", ["cont-iri", "1", uuid, "state"] if uuid in self.deposits:
                return 200, {}, self._statement(self.deposits[uuid])
            case "PUT", ["cont-iri", "1", uuid, "edit"] if uuid in self.deposits:
                if not self._is_acceptable(request):
                    return 400, {}, b""
                contents = etree.fromstring(request.body).findall(f"{LOM}content[@recrawl='false']")
                self.closed += [content.text for content in contents]
                return 200, {}, b""
            case _, ["cont-iri", "1", _, _]:
                return 400, {}, b"<error><summary>Deposit not found</summary></error>"
        return 404, {}, b""

    def _example(self, name):
        text = (self.examples / name).read_text("utf-8")
        for host in ("locks-o-matic.dev", "lom.dev"):
            text = text.replace(f"http://{host}/web/app_dev.php", self.url)
        return text

    def _service(self):
        text = self._example("atom_service_document.xml").replace("123456", str(self.kilobytes))
        properties = "".join(f'<lom:property name="{name}" definitional="true"/>' for name in self.required)
        return (
            text.replace(">md5<", f">{self.checksums}<").replace("<accept>", f"{properties}<accept>").encode()
        )

    def _is_acceptable(self, request):
        contents = etree.fromstring(request.body).findall(f"{LOM}content")
        if request.headers["Content-Type"] != "application/atom+xml;type=entry" or not contents:
            return False
        return all(
            int(content.get("size", 0)) in range(1, self.kilobytes + 1)
            and {each.get("name") for each in content}.issuperset(self.required)
            for content in contents
        )

    def _agrees(self, contents):
        """Where it offers SHA-1, it compares the boxes' SHA-1 with whatever checksum the deposit gave."""
        return "sha1" not in self.checksums.lower().replace("-", "") or all(
            hashlib.sha1(self.fetched[url]).hexdigest() == stated["checksumValue"]
            for url, stated in contents.items()
        )

    def _deposit(self, request):
        self.posts += 1
        if not self._is_acceptable(request):
            return 400, {}, b""
        entry = etree.fromstring(request.body)
        contents = entry.findall(f"{LOM}content")
        uuid = entry.findtext("{*}id").removeprefix("urn:uuid:")
        self.deposits[uuid] = {content.text.strip(): dict(content.attrib) for content in contents}
        receipt = self._example("atom_create_response.xml")
        return 201, {}, receipt.replace("cd032fd9-d54e-4e0d-af96-1f80bec46392", uuid).encode()

    def _statement(self, contents):
        feed = etree.fromstring(self._example("sword_statement.xml"))
        entry = feed.find("{*}entry")
        for example in entry.findall(f"{LOM}content"):
            entry.remove(example)
        if self.newer_form:
            is_fetched = contents.keys() <= self.fetched.keys()
            term = (
                "inProgress" if not is_fetched else "agreement" if self._agrees(contents) else "disagreement"
            )
            entry[0].set("term", term)
            return etree.tostring(feed)
        for url in contents:
            servers = etree.SubElement(etree.SubElement(entry, f"{LOM}content", id=url), f"{LOM}serverlist")
            for box in (1, 2) if url in self.fetched else ():
                etree.SubElement(
                    servers,
                    f"{LOM}server",
                    state="agreement",
                    src=f"{self.url}/box{box}/ServeContent?url={url}",
                    checksumType="md5",
                    checksumValue=hashlib.md5(self.fetched[url]).hexdigest(),
                )
        return etree.tostring(feed)
