// What the server's routes give, as far as the page uses it. views.py, jobs.py and description.py make these.

interface Line {
  name: string;
  state: string;
  headline: string;
  step: string;
  reason: string;
  why: string;
  cures: string[];
  notes: string[];
  bans: string[];
  former_names: string[];
  words: string;
  has_twin: boolean;
  title: string | null;
  date: string | null;
  collection: string | null;
  format: string | null;
  duration: number | null;
}

interface Queue {
  title: string;
  operator: string;
  states: Record<string, string>;
  items: Line[];
}

interface Item extends Line {
  capture: string | null;
  may: string[];
  findings: Finding[];
  masters: Master[];
  unchecked: string[];
  suggestions: Record<string, string>;
}

interface Finding {
  code: string;
  severity: string;
  message: string;
  start: number | null;
  end: number | null;
  key?: string;
  master?: string | null;
  review?: { decision: string; operator: string; note: string } | null;
}

interface Master {
  path: string;
  name: string;
  duration: number;
  rate: number;
  plays: boolean;
  at_hand: boolean;
  filmstrip: string | null;
  programme: [number, number];
  is_programme_set: boolean;
  recordings: [number, number][];
  moments: { start: number; code: string; picture: string }[];
}

interface Description {
  title: string;
  date: string;
  restriction: string;
  until: string;
  note: string;
  other_bans: string[];
  withheld_by: string[];
}

interface Mark {
  finding: string;
  decision: string;
  note: string;
}

interface Job {
  number: number;
  item: string;
  what: string;
  done: string;
  state: "waiting" | "working" | "done" | "failed";
  said: string[];
  mark: Mark | null;
}

interface Run {
  watching: boolean;
  working: Record<string, { step: string; share: number | null }>;
  planned?: Record<string, string | null>;
  queue: { name: string; state: string; why: string; collection: string | null; seconds_left: number | null }[];
  alarms: string[];
  announced: { time: string; text: string; is_urgent: boolean }[];
}

interface Activity {
  stamp: string;
  run: Run | null;
  jobs: Job[];
  first: string[];
}
