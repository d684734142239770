// The parts of /openapi.json that the console reads. Only the type checker loads this file.

type Child = Node | string | false | null | undefined | Child[];
type Tone = "good" | "bad" | "warn" | "plain";
type Query = Record<string, string | number | boolean | null | undefined>;
type Page<T> = { items: T[]; next: string | null };
type Tagged<T> = { value: T; etag: string };

type Session = { subject: string; scopes: string[]; expires: string; version: string; import_bytes: number };
type Network = {
  home_country: string;
  home_domains: string[];
  home_networks: string[];
  visited: Record<string, string>;
  executes: Executes;
};
type Executes = { diversion: boolean; privacy: boolean; waiting: boolean };
type NumberReading = { number: string | null; problem: string | null };
type Problem = { status: number; detail: string; field?: string | null; report?: ImportReport | null };

type SwitchedIdentity = { identity: string; activated: boolean };
type Subscriber = {
  id: string;
  name?: string;
  suspended?: boolean;
  identities: string[];
  profile: string;
  ut: { enabled: boolean; username: string | null; has_credentials: boolean };
  barring: {
    control: "subscriber" | "password" | "provider";
    has_pin: boolean;
    failed_attempts: number;
    locked: boolean;
    oip_override: boolean;
    dynamic: boolean;
    operator_rules: string[];
  };
  multi_identity: { shared: SwitchedIdentity[]; delegated: SwitchedIdentity[] };
  multi_device: boolean;
  mcid: "off" | "permanent" | "temporary";
  privacy?: Privacy;
  sim?: { card?: "me" | "u-sha1" | "u-sha256" | null; has_keys: boolean };
  rules_on?: string[];
};
type Privacy = {
  oir: "temporary" | "permanent";
  oir_restriction: "only-identity" | "all-private-information";
  tir: "temporary" | "permanent";
  tip_override: boolean;
};

type ActivityItem = {
  time: string;
  kind: "call" | "ut";
  status: number | null;
  reason: string;
  count: number;
  direction?: "incoming" | "outgoing";
  other_party?: string | null;
  withheld?: boolean;
  rule?: string | null;
  rule_text?: string | null;
  target?: string | null;
  user_agent?: string | null;
};
type Activity = { enabled: boolean; items: ActivityItem[] };

type UnknownUser = { time: string; listener: "sip" | "ut"; identity: string | null; count: number };
type Overview = {
  version: string;
  subscribers: number | null;
  rulesets: number | null;
  profiles: number | null;
  store: { engine: "embedded" | "postgres"; ready: boolean; problem: string | null };
  gba: boolean;
  diameter: { peer: "hss" | "bsf"; connected: boolean }[];
  sip: { enabled: boolean; address: string | null; last_request: string | null };
  unknown_users: UnknownUser[];
};

type BlockedCaller = {
  id: string;
  identities: string[];
  withheld: boolean;
  start: string;
  end: string;
  reason: string | null;
};
type Registration = {
  device: string | null;
  network: string | null;
  country: string | null;
  roaming: boolean;
  registered: string;
  expires: string;
};

type FieldChange = { field: string; from: unknown; to: unknown };
type Revision = {
  version: number;
  time: string;
  via: "ut" | "rest" | "dial-code" | "import";
  by: string | null;
  changes: FieldChange[];
  documents: { name: string; diff: string }[];
};

type Step = {
  source: "network" | "operator" | "blocklist" | "subscriber" | "multi-identity" | "diversion" | "privacy";
  ruleset?: string;
  rule: string | null;
  rule_text?: string | null;
  matched: boolean;
  detail: string;
};
type Decision = {
  action: "forward" | "reject" | "dial-code" | "answer";
  status: number | null;
  reason: string | null;
  service: "icb" | "acr" | "ocb" | "dynamic-icb" | "multi-identity" | "diversion" | "privacy" | null;
  served_user: string | null;
  case: "orig" | "term" | "orig-cdiv" | null;
  requests: string[];
  diversions?: Diversion[];
  trace: Step[];
};
type Diversion = {
  event: "unconditional" | "not-registered" | "busy" | "no-answer" | "not-reachable";
  rule: string;
  target: string;
  is_immediate: boolean;
};

type ImportProgress = { rows: number; total: number | null };
type ImportRemark = { row: number; file: string | null; column: string | null; detail: string };
type ImportValue = { field: string; from: unknown; to: unknown };
type ImportReport = {
  written: boolean;
  rows: number;
  created: number;
  updated: number;
  unchanged: number;
  invalid: number;
  errors: ImportRemark[];
  warnings: ImportRemark[];
  notes: string[];
  changes: { row: number; id: string; effect: string; fields: string[]; values: ImportValue[] }[];
  columns: { heading: string; member: string | null; note: string | null }[];
  skipped?: string[];
};

type CallRecord = {
  id: string;
  time: string;
  subscriber: string;
  served_user: string;
  invoked_by: "permanent" | "reinvite" | "service-uri" | "unanswered";
  asserted_identities: string[];
  from: string;
  privacy: string | null;
  identity_response: { orig_party_identity: string | null } | null;
};
type Audit = { time: string; subject: string; request: string; records: string[] };
