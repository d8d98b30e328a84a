// The review page. Names and notes come from people, so they are only ever set as text.

const STATES = {
  failed: "Failed", held: "Held", again: "Capture again", warning: "Worth a look", ok: "No fault found",
  capturing: "Being captured", waiting: "Waiting", working: "Being checked", withdrawn: "Withdrawn",
};
const $ = id => document.getElementById(id);
const video = $("video");

let queue = [];
let item = null;
let master = null;
let chosen = -1; // among the item's findings
let position = 0; // in seconds
let showsMaster = false;
let stamp = null;
let wanted = decodeURIComponent(location.hash.slice(1)); // the name of the item that is to be shown
let lastAsked = 0; // answers can overtake each other, and only the latest counts
let jobsSeen = null; // the places of those that have ended
let remarks = [];
let shownActivity = [];
let shownWatch = null;
const drafts = new Map(); // notes that were typed and not yet sent
const dismissed = new Set(JSON.parse(sessionStorage.getItem(location.pathname) ?? "[]"));

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), {textContent: text, className});
}

function address(route, asked = {}) {
  return `${route}?${new URLSearchParams(asked)}`;
}

async function request(url, options) {
  const response = await fetch(url, options);
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

function post(action, asked) {
  const body = JSON.stringify({item: item?.name, operator: $("operator").value, ...asked});
  return request(action, {method: "POST", headers: {"Content-Type": "application/json"}, body});
}

function isAlike(a, b) {
  return JSON.stringify(a) === JSON.stringify(b);
}

function timecode(seconds) {
  return new Date(Math.round(seconds * 1000)).toISOString().slice(12, 22);
}

function stateOf(line) {
  return line.state === "ok" && line.reviewed ? "Reviewed" : STATES[line.state];
}

// The queue

async function loadQueue(jobs) {
  const event = await request("event");
  const isNews = !isAlike(queue, event.items);
  queue = event.items;
  document.title = `Review: ${event.title}`;
  $("event").textContent = event.title;
  $("operator").value ||= event.operator;
  const counts = Object.entries(STATES).map(([state, word]) => [queue.filter(l => l.state === state).length, word]);
  $("totals").textContent = counts.filter(([n]) => n).map(([n, word]) => `${n} ${word.toLowerCase()}`).join(" · ");
  if (isNews) $("queue").replaceChildren(...queue.map(queueLine));
  filterQueue();
  $("empty").hidden = queue.length > 0;
  if (queue.some(line => line.name === wanted)) await openItem(wanted);
  else if (queue.length && !jobs.some(job => job.item === wanted && !hasEnded(job))) await openItem(queue[0].name);
}

function queueLine(line) {
  const button = element("button", "", line.state);
  button.append(element("b", line.name), element("span", [stateOf(line), line.title].filter(Boolean).join(" · ")));
  button.dataset.name = line.name;
  button.onclick = () => openItem(line.name);
  const row = element("li");
  row.append(button);
  return row;
}

function filterQueue() {
  const words = $("filter").value.toLowerCase().split(/\s+/);
  for (const row of $("queue").children) {
    row.hidden = !words.every(word => row.textContent.toLowerCase().includes(word));
  }
}

function stepItem(by) {
  const buttons = [...$("queue").querySelectorAll("li:not([hidden]) button")];
  const next = buttons[buttons.findIndex(button => button.dataset.name === wanted) + by];
  next?.click();
  next?.scrollIntoView({block: "nearest"});
}

// One item

async function openItem(name) {
  const asked = ++lastAsked;
  wanted = name;
  const loaded = await request(address("item", {item: name}));
  if (asked !== lastAsked) return;
  const before = item, isSame = before?.name === name;
  item = loaded;
  history.replaceState(null, "", `#${encodeURIComponent(name)}`);
  for (const button of $("queue").querySelectorAll("button")) button.ariaCurrent = button.dataset.name === name;
  $("item").hidden = false;
  $("name").textContent = item.name;
  const length = item.duration && timecode(item.duration).slice(0, -3);
  $("facts").textContent = [item.title, item.format, length, item.collection].filter(Boolean).join(" · ");
  $("advice").textContent = item.step || stateOf(item);
  $("advice").className = item.state;
  $("reason").textContent = item.reason;
  const isPackaged = item.masters.length > 0 || item.stored || item.state === "held";
  $("accept").hidden = !isPackaged || !["held", "failed"].includes(item.state);
  $("describe").hidden = !item.stored;
  $("rename").hidden = $("withdraw").hidden = !isPackaged;
  $("unchecked").hidden = !item.unchecked.length;
  $("unchecked").lastElementChild.replaceChildren(...item.unchecked.map(text => element("li", text)));
  $("player").hidden = !item.masters.length;
  const isNewMedia = !isSame || !isAlike(before.masters, item.masters);
  const idOf = finding => finding && (finding.key ?? finding.message);
  chosen = isNewMedia ? -1 : item.findings.findIndex(each => idOf(each) === idOf(before.findings[chosen]));
  if (isNewMedia || !isAlike(before.findings, item.findings)) showFindings();
  if (isNewMedia) {
    $("master").replaceChildren(...item.masters.map(each => new Option(each.name, each.path)));
    $("master").hidden = item.masters.length < 2;
    openMaster(item.masters[0] ?? null);
    stepFinding(1);
  }
}

function showFindings() {
  const typing = document.activeElement.dataset.draft, caret = document.activeElement.selectionStart;
  $("findings").replaceChildren(...item.findings.map(findingCard));
  const input = [...$("findings").querySelectorAll("input")].find(each => each.dataset.draft === typing);
  input?.focus();
  input?.setSelectionRange(caret, caret);
  if (!item.findings.length && item.state === "ok") $("findings").append(element("li", "Nothing was found.", "ok"));
}

function findingCard(finding, place) {
  const card = $("finding").content.firstElementChild.cloneNode(true);
  const review = finding.review;
  card.className = review && review.decision !== "capture again" ? "info" : finding.severity;
  card.ariaCurrent = place === chosen;
  card.querySelector("b").textContent = finding.code;
  card.querySelector(".message").textContent = finding.message;
  card.querySelector(".what").onclick = () => chooseFinding(place);
  const moments = item.masters.find(each => each.path === finding.master)?.moments ?? [];
  const moment = moments.find(each => each.code === finding.code && each.start === finding.start);
  if (moment) Object.assign(card.querySelector("img"), {src: moment.picture, hidden: false});
  if (review) card.querySelector(".decided").textContent = `${review.operator}: ${review.decision}`;
  const input = card.querySelector("input"), draft = `${item.name} ${finding.key}`;
  input.dataset.draft = draft;
  input.value = drafts.get(draft) ?? review?.note ?? "";
  input.oninput = () => drafts.set(draft, input.value);
  card.querySelector(".buttons").hidden = !finding.key || finding.severity === "info";
  for (const button of card.querySelectorAll("[data-decision]")) {
    button.ariaPressed = review?.decision === button.dataset.decision;
    button.onclick = () => mark(place, button.dataset.decision);
  }
  return card;
}

async function mark(place, decision) {
  const finding = item.findings[place];
  if (!finding?.key || finding.severity === "info") return;
  const note = $("findings").children[place].querySelector("input").value;
  try {
    document.activeElement.blur();
    await post("mark", {finding: finding.key, decision, note});
    await openItem(wanted);
  } catch (error) {
    remarks = [error.message];
  }
}

function chooseFinding(place) {
  chosen = place;
  [...$("findings").children].forEach((card, own) => { card.ariaCurrent = own === place; });
  $("findings").children[place].scrollIntoView({block: "nearest"});
  const finding = item.findings[place];
  const home = item.masters.find(each => each.path === finding.master);
  if (!home || finding.start === null) return;
  if (home.path !== master.path) openMaster(home);
  seek(finding.start);
}

// In order of time; those without one come last.
function stepFinding(by) {
  const order = item.findings.map((finding, place) => ({...finding, place})).filter(each => each.severity !== "info");
  order.sort((a, b) => (a.master ?? "~").localeCompare(b.master ?? "~") || (a.start ?? 1e9) - (b.start ?? 1e9));
  const next = order[order.findIndex(each => each.place === chosen) + by];
  if (next) chooseFinding(next.place);
}

// The player

function openMaster(next) {
  master = next && {...next};
  position = 0;
  video.removeAttribute("src");
  if (master?.plays) video.src = address("copy", {item: item.name, master: master.path});
  else video.load();
  if (!master) return;
  $("master").value = master.path;
  $("filmstrip").hidden = !master.filmstrip;
  if (master.filmstrip) $("filmstrip").src = master.filmstrip;
  const timed = item.findings.filter(each => each.master === master.path && each.start !== null);
  $("marks").replaceChildren(...timed.map(finding => {
    const span = element("span", "", finding.severity);
    span.title = finding.code;
    span.style.left = `${Math.min(finding.start / master.duration * 100, 99.5)}%`;
    span.style.width = `${((finding.end ?? finding.start) - finding.start) / master.duration * 100}%`;
    return span;
  }));
  $("show-master").disabled = !(master.rate && master.at_hand);
  showMaster(!master.plays);
}

function frameNumber() {
  return Math.floor(position * master.rate + 0.05);
}

function seek(seconds) {
  position = Math.min(Math.max(seconds, 0), master.duration);
  video.pause();
  // A little into the frame, or rounding would show the one before.
  if (master.plays) video.currentTime = position + (master.rate ? 0.2 / master.rate : 0);
  showPosition();
  if (showsMaster) showMaster(true);
}

function stepFrame(by) {
  seek(master.rate ? (frameNumber() + by) / master.rate : position + by / 10);
}

function showPosition() {
  $("time").textContent = timecode(position) + (master.rate ? ` · frame ${frameNumber()}` : "");
  $("playhead").style.left = `${position / (master.duration || 1) * 100}%`;
}

function showMaster(isWanted) {
  showsMaster = isWanted && !$("show-master").disabled;
  $("frame").hidden = !showsMaster;
  $("show-master").ariaPressed = showsMaster;
  $("caption").textContent = showsMaster ? "The master, with both fields" : master.plays ? "" : "No copy can be played here";
  showPosition();
  if (!showsMaster) return;
  video.pause();
  $("frame").src = address("frame", {item: item.name, master: master.path, at: frameNumber() / master.rate});
}

video.ontimeupdate = () => {
  if (!master || !video.readyState) return;
  position = video.currentTime;
  showPosition();
};
video.onplay = () => showMaster(false);
video.onerror = () => { if (master?.plays) { master.plays = false; showMaster(true); } };
$("timeline").onclick = event => {
  const box = $("timeline").getBoundingClientRect();
  seek((event.clientX - box.left) / box.width * master.duration);
};

// Decisions that need a confirmation

function ask(action, fill) {
  const dialog = $(`${action}-dialog`), form = dialog.firstElementChild, problem = form.querySelector(".problem");
  $(action).onclick = async () => {
    form.reset();
    problem.textContent = "";
    form.dataset.item = item.name;
    try {
      await fill(form);
    } catch (error) {
      problem.textContent = error.message;
    }
    dialog.showModal();
  };
  form.onsubmit = async event => {
    event.preventDefault();
    try {
      await post(action, {...Object.fromEntries(new FormData(form)), item: form.dataset.item});
      remarks = [];
      dialog.close();
    } catch (error) {
      problem.textContent = error.message;
    }
  };
}

function listIn(form, texts) {
  form.querySelector("ul").replaceChildren(...texts.map(text => element("li", text)));
}

ask("accept", form => listIn(form, item.findings.filter(each => each.severity === "error").map(each => each.message)));
ask("rename", form => { form.elements.name.value = item.name; });
ask("withdraw", async form => {
  const {paths, said} = await post("preview", {});
  listIn(form, [...paths, ...said]);
});
ask("describe", async form => {
  const now = await request(address("description", {item: item.name}));
  form.elements.title.value = now.title;
  form.elements.date.value = now.date;
  $("restrictions").textContent = now.restrictions ? `Now restricted: ${now.restrictions}` : "Nothing restricts it now.";
  $("suggestions").replaceChildren(...Object.entries(item.suggestions).map(([what, text]) => {
    const field = what === "date" ? "date" : "title";
    const use = Object.assign(element("button", `Use as the ${field}`), {type: "button"});
    use.onclick = () => { form.elements[field].value = text; };
    const line = element("p", `Read by machine, from the ${what === "date" ? "picture" : "label"}: ${text} `, "soft");
    line.append(use);
    return line;
  }));
});

$("print").onclick = () => {
  const rows = queue.filter(line => line.state === "again" || line.state === "held").map(line => {
    const row = element("tr");
    const changes = [...line.changes, ...line.notes].join("\n") || "copy it again from the station, or capture it again";
    const cells = ["☐", [line.name, line.title].filter(Boolean).join("\n"), changes, line.faults.join("\n")];
    row.append(...cells.map(text => element("td", text)));
    return row;
  });
  $("list-dialog").querySelector("tbody").replaceChildren(...(rows.length ? rows : ["No tape needs another capture."]));
  $("list-dialog").showModal();
};
$("list-dialog").firstElementChild.onsubmit = event => { event.preventDefault(); print(); };
for (const cancel of document.querySelectorAll("dialog .buttons [type=button]")) {
  cancel.onclick = () => cancel.closest("dialog").close();
}

// What a run, and the work behind this page, are doing

function hasEnded(job) {
  return job.state === "done" || job.state === "failed";
}

async function poll() {
  try {
    const state = await request("state");
    const ended = [...state.jobs.keys()].filter(place => hasEnded(state.jobs[place]));
    const news = ended.filter(place => jobsSeen && !jobsSeen.has(place)).map(place => state.jobs[place]);
    for (const job of news) if (job.what === "Renaming" && job.item === wanted) wanted = job.name;
    // Both are noted only once the page has caught up, so that a failure here is tried again.
    if (state.stamp !== stamp || news.length) await loadQueue(state.jobs);
    stamp = state.stamp;
    jobsSeen = new Set(ended);
    showActivity(state);
  } catch (error) {
    const isGone = error instanceof TypeError;
    showLines([[isGone ? "avpack review has stopped. Start it again." : error.message, "error"]]);
  }
  setTimeout(poll, 700);
}

// What a job has to say stays, also when the page is loaded again, until it is clicked.
function showActivity({run, jobs}) {
  const lines = remarks.map(text => [text, "error"]);
  jobs.forEach((job, place) => {
    if (!hasEnded(job)) lines.push([`${job.item}: ${job.what}…`]);
    else if (dismissed.has(place)) return;
    else if (job.state === "failed") lines.push([[`${job.item}: ${job.what} failed.`, ...job.said].join(" "), "error", place]);
    else lines.push(...job.said.map(text => [text, "error", place]));
  });
  if (run?.watching) lines.push(["A run is watching the drives."]);
  for (const [name, {step, share}] of Object.entries(run?.working ?? {})) {
    lines.push([`${name}: ${step}${share === null ? "…" : `, ${Math.min(Math.round(share * 100), 100)}%`}`]);
  }
  showWatch(run);
  showLines(lines);
}

// What a watch says: alarms that still hold, its last announcements, and its queue with the time left.
function showWatch(run) {
  const tapes = (run?.queue ?? []).map(({name, state, why, collection, seconds_left: left}) => {
    const time = left === null ? "" : `, done in about ${Math.max(Math.ceil(left / 60), 1)} min`;
    const words = state === "waiting" && why ? why : STATES[state].toLowerCase() + time;
    return [`${name}: ${words}`, state === "working" ? null : collection];
  });
  const announced = (run?.announced ?? []).map(({time, text, is_urgent}) => `${time} ${is_urgent ? "ATTENTION " : ""}${text}`).reverse();
  const shown = [run?.alarms ?? [], announced, tapes];
  if (isAlike(shown, shownWatch)) return;
  shownWatch = shown;
  $("alarms").replaceChildren(...shown[0].map(text => element("p", text)));
  $("watch").hidden = !announced.length && !tapes.length;
  $("announced").replaceChildren(...announced.map(text => element("li", text)));
  $("tapes").replaceChildren(...tapes.map(([text, collection]) => {
    const row = element("li", `${text} `);
    if (collection) {
      const button = row.appendChild(element("button", "Put this family first"));
      button.onclick = () => post("first", {collection});
    }
    return row;
  }));
}

function showLines(lines) {
  if (isAlike(lines, shownActivity)) return;
  shownActivity = lines;
  $("activity").replaceChildren(...lines.map(([text, tone, place]) => {
    const line = element("p", text, tone);
    line.onclick = () => {
      remarks = [];
      if (place !== undefined) sessionStorage.setItem(location.pathname, JSON.stringify([...dismissed.add(place)]));
    };
    return line;
  }));
}

// Buttons and keys

const KEYS = {
  n: () => stepFinding(1), p: () => stepFinding(-1), j: () => stepItem(1), k: () => stepItem(-1),
  ArrowRight: () => master && stepFrame(1), ArrowLeft: () => master && stepFrame(-1),
  m: () => master && showMaster(!showsMaster), " ": () => master?.plays && (video.paused ? video.play() : video.pause()),
  1: () => mark(chosen, "on the tape"), 2: () => mark(chosen, "false alarm"), 3: () => mark(chosen, "capture again"),
};
for (const [id, key] of Object.entries({next: "n", previous: "p", forward: "ArrowRight", back: "ArrowLeft", "show-master": "m"})) {
  $(id).onclick = KEYS[key];
}
addEventListener("keydown", event => {
  const act = KEYS[event.key] ?? KEYS[event.key.toLowerCase()];
  const isOwnKey = event.target.matches("input, select") || (event.key === " " && event.target.matches("button, summary"));
  if (!act || !item || isOwnKey || event.ctrlKey || event.metaKey || event.altKey || document.querySelector("dialog[open]")) return;
  event.preventDefault();
  act();
}, true);
$("master").onchange = () => openMaster(item.masters.find(each => each.path === $("master").value));
$("filter").oninput = filterQueue;
poll();
