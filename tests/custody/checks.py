"""The promises of custody, held against what is on disk. `before` and `seen` are results of `World.look`."""

from tests.custody.model import Standing
from tests.custody.world import CITIES, OUTS, REPLICA, STORE, VAULT, WRONG_CHECKSUM, WRONG_FRAMES


def require(condition, promise, *details):
    if not condition:
        raise AssertionError(f"Broken promise: {promise}.\n  " + "\n  ".join(map(str, details)))


def after_any_command(model, before, seen, meant, was_killed):
    """Check all that holds however a command ended. `meant` are the tapes that it was about."""
    for drive in CITIES:
        require(before[drive].files == seen[drive].files, "a drive is never written to", drive)
    for out in OUTS.values():
        require(
            not any(p.startswith("store/") for p in seen[out].files), "the event remembers its store", out
        )
    names = [name for name, _ in {(aip.name, aip.uuid) for aip in seen[STORE].aips}]
    require(len(names) == len(set(names)), "no two AIPs have one name", names)
    for tape in model.tapes:
        if tape.kept:
            _nothing_is_lost(tape, before, seen)
            _aip_is_right(tape, seen)
            _withdrawn_name_is_refused(model, tape, seen)
        if tape.standing is Standing.WITHDRAWN:
            nothing_is_left(model, tape, seen)
        if tape not in meant and not tape.may_change_unasked:
            is_unchanged(tape, before, seen, "no other item changes", was_killed)


def _nothing_is_lost(tape, before, seen):
    in_custody = seen[tape.out].digests | seen[STORE].digests
    for number, capture in enumerate(tape.captures):
        if capture.taken:
            # The only sound copy of a damaged master may be the replica's.
            found = in_custody | seen[REPLICA].digests if capture.damaged else in_custody
            require(
                capture.digests <= found, "a capture keeps its master and papers", tape, f"capture {number}"
            )
    for place in (STORE, REPLICA, VAULT):
        was_there = tape.aips(before, place) or (place == STORE and tape.uuid)
        require(
            not was_there or tape.masters & seen[place].digests,
            "only its own withdrawal takes a tape out of a store",
            tape,
            place,
        )
    for package in tape.packages(before):
        for path, digest in package.files.items():
            is_remade = any(path in now.files for now in tape.packages(seen))
            if path.startswith("objects/") and not is_remade:
                require(digest in in_custody, "only media that the AIP has leave a package", tape, path)


def _aip_is_right(tape, seen):
    aips = tape.aips(seen)
    require(len({aip.uuid for aip in aips}) <= 1, "a tape has one AIP", tape, [aip.name for aip in aips])
    require(aips or tape.unsettled or not tape.uuid, "a stored tape stays stored", tape)
    for aip in aips:
        digests = set(aip.files.values())
        number = tape.capture_in(digests)
        capture, described = tape.captures[number], aip.description
        require(tape.uuid in (None, aip.uuid), "an AIP keeps its UUID", tape)
        require(aip.name in tape.names, "an AIP has its latest name", tape, aip.name, tape.names)
        # A tape joins a collection that differs only in its letter case.
        is_there = (tape.collection or described.collection).casefold() == described.collection.casefold()
        require(is_there, "a move is remembered", tape, described)
        require(described.title in tape.titles, "the latest title stands", tape, described, tape.titles)
        require(described.banned in tape.bans, "the latest word on a ban stands", tape, described)
        is_held = capture.flaw == WRONG_CHECKSUM and not capture.accepted
        require(not is_held, "a held capture is stored only if accepted", tape)
        if tape.uuid and number != tape.stored_capture:
            is_asked_for = number > tape.stored_capture and capture.replaces
            require(is_asked_for, "only --replace changes an AIP's capture", tape, f"capture {number}")
        sources = tape.captures[: number + 1] if capture.replaces else [capture]
        papers = {source.paper for source in sources} - {None}
        require(papers <= digests, "an AIP has its papers, and those of the captures it replaced", tape)


def _withdrawn_name_is_refused(model, tape, seen):
    if tape.uuid or tape.unsettled or tape.names != {tape.label} or not tape.aips(seen):
        return
    for other in model.tapes:
        is_barred = other.standing is Standing.WITHDRAWN and other.names == tape.names
        require(not is_barred, "other content under a withdrawn name is refused", tape, other)


def nothing_is_left(model, tape, seen):
    """Check that a withdrawn tape is gone from each place that its withdrawal has reached."""
    require(not tape.aips(seen), "nothing of a withdrawn tape is stored", tape)
    if tape.out in tape.erased_from:
        for package in tape.packages(seen):
            master = tape.captures[tape.capture_in(package.recorded)].master
            require(master not in tape.erased, "a withdrawal erases a pruned package too", tape)
    for place in sorted(tape.erased_from):
        left = seen[place].paths_of(tape.erased)
        require(not left, "a withdrawal leaves no copy", tape, place, *left)
        if place in (STORE, REPLICA):
            left = seen[place].paths_mentioning(tape.typed_titles)
            require(not left, "a withdrawal leaves no title", tape, place, *left)
            names = {name for name in tape.names if not model.is_contested(tape, name)}
            left = [path for path in seen[place].paths_mentioning(names) if "index" in path]
            require(not left, "a withdrawal leaves no name in the index", tape, place, *left)


def is_unchanged(tape, before, seen, promise, was_killed=False):
    """Check that a tape's package and AIP are as they were. Its replica may only have caught up."""
    _require_same(tape.aips(before), tape.aips(seen), promise, tape, STORE)
    _require_same(tape.packages(before), tape.packages(seen), promise, tape, tape.out)
    was, now = tape.aips(before, REPLICA), tape.aips(seen, REPLICA)
    # A kill can leave a replica that was catching up halfway.
    if was and now != tape.aips(seen) and not was_killed:
        _require_same(was, now, promise, tape, REPLICA)


def replica_follows(tape, seen):
    _require_same(tape.aips(seen), tape.aips(seen, REPLICA), "the replica equals the store", tape)


def _require_same(some, others, promise, *details):
    first, second = (
        {(c.name, *file) for c in copies for file in c.files.items()} for copies in (some, others)
    )
    differing = sorted({f"{name}: {path}" for name, path, _ in first ^ second})
    require(not differing, promise, *details, *differing[:4])


def wipe_answer_is_true(model, event, copies, outcome, before, seen, away):
    """Check that a drive may be wiped only if it may, and that asking changes nothing."""
    require(all(before[place].files == seen[place].files for place in seen), "asking to wipe writes nothing")
    kept = [
        {digest for aip in seen[place].aips for digest in aip.files.values()}
        for place in {STORE, REPLICA} - away
    ]
    withdrawn = tuple(f"/{tape.label}" for tape in model.of(event) if not tape.kept)
    lacking = [
        path
        for path, file in seen[event].files.items()
        if sum(file.digest in digests for digests in kept) < copies
    ]
    needed = [path for path in lacking if not path.rpartition("/")[0].endswith(withdrawn)]
    require(not (outcome.done and needed), "a drive is never wiped wrongly", *needed)
    is_calm = not any(tape.may_change_unasked for tape in model.tapes) and event not in away
    require(outcome.done or lacking or not is_calm, "a drive that is safe may be wiped", outcome.findings)


def listing_is_true(model, items, seen):
    """Check the items of `list` against the store."""
    in_transit = [
        t for t in model.tapes if t.standing is Standing.IN_DOUBT or (t.unsettled and not t.aips(seen))
    ]
    excused = {tape.uuid for tape in in_transit}
    listed = {(item["aip"]["uuid"], item["name"], _title(item)) for item in items if item["aip"]}
    stored = {(aip.uuid, aip.name, aip.description.title) for aip in seen[STORE].aips}
    wrong = {row for row in listed ^ stored if row[0] not in excused}
    require(
        not wrong, "list says what the store holds", f"listed: {listed & wrong}", f"stored: {stored & wrong}"
    )


def report_is_true(model, event, items, seen):
    """Check the items of an event's report.json against its packages and the store."""
    own = {tape.uuid for tape in model.of(event) if tape.standing is not Standing.WITHDRAWN}
    for item in items:
        is_own = not item["aip"] or item["aip"]["uuid"] in own
        require(is_own, "a report shows only the event's own standing AIPs", event, item["name"])
    for tape in model.of(event):
        if tape.standing is Standing.WITHDRAWN:
            _is_reported_withdrawn(tape, items, seen)
        elif tape.kept and not tape.unsettled:
            _is_reported(tape, items, seen)


def _is_reported(tape, items, seen):
    for aip in tape.aips(seen):
        shown = [item for item in items if item["aip"] and item["aip"]["uuid"] == aip.uuid]
        found = [(item["name"], _title(item), item.get("state", "stored")) for item in shown]
        # With an error that was found after storing, a tape may be called held.
        if not tape.has_rival_captures(seen) and tape.captures[-1].flaw != WRONG_FRAMES:
            expected = (aip.name, aip.description.title, "stored")
            require(expected in found, "a report shows each AIP as it is", tape, expected, found)
    if not tape.uuid:
        for package in tape.packages(seen):
            shown = [item for item in items if (item["package"] or "").endswith(package.path)]
            is_right = shown and not any(item["aip"] or item.get("state") == "stored" for item in shown)
            require(is_right, "a report shows an unstored package as such", tape)


def _is_reported_withdrawn(tape, items, seen):
    left = [path for path in seen[tape.out].paths_mentioning(tape.typed_titles) if path.startswith("report")]
    require(not left, "a withdrawal leaves no title in the reports", tape, *left)
    if tape.taken:
        states = [item.get("state") for item in items if tape.answers_to(item["name"]) and not item["aip"]]
        require("withdrawn" in states, "a report calls a withdrawn tape withdrawn", tape, states)


def _title(item):
    return None if item.get("title") == item["name"] else item.get("title")


def is_settled(model, tape, seen):
    """Check a tape after its event's plain run with everything connected."""
    replica_follows(tape, seen)
    aips, packages = tape.aips(seen), tape.packages(seen)
    if tape.standing is Standing.IN_DOUBT and tape.uuid and not aips:
        left = [path for place in (STORE, REPLICA) for path in seen[place].paths_of(tape.masters)]
        require(not left, "a withdrawal happens wholly or not at all", tape, *left)
    if not tape.kept:
        return
    require(aips or not tape.uuid, "a stored tape stays stored", tape)
    require(len(packages) == 1 or not tape.taken, "a tape has one package", tape, [p.path for p in packages])
    if model.is_contested(tape):
        return
    newest = tape.captures[-1]
    if not newest.flaw and (len(tape.captures) == 1 or newest.replaces):
        require(aips and newest.master in aips[0].files.values(), "a sound tape gets stored", tape)
    if aips and packages:
        require(
            aips[0].name == packages[0].name, "a package and its AIP have one name", tape, packages[0].name
        )
