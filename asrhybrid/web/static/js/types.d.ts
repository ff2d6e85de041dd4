// What the server sends. Times within a recording are in milliseconds, and lengths in seconds.

interface Fault {
  kind: string;
  file: string;
  line: number | null;
  cause: string;
  remedy: string;
}

interface Phrase {
  tier: string;
  start: number;
  end: number;
  text: string;
  checked: boolean;
  translation: string;
  error: number | null;
  rival: string;
  rival_translation: string;
}

/** A phrase before and after. */
type Step = [Phrase | null, Phrase | null];

/** Steps that are made together or not at all. */
type Change = Step[];

interface StoredTranscript {
  version: string;
  speakers: [string, string][];
  fixed: boolean;
  converts: string[];
  lost: Step[];
  phrases: Phrase[];
}

interface Recording {
  name: string;
  pending?: boolean;
  seconds: number;
  checked: number;
  drafted: number;
  empty: number;
  phrases: number;
  faults: Fault[];
}

interface Job {
  id: string;
  kind: "training" | "drafting" | "searching" | "exporting" | "importing";
  state: "waiting" | "running" | "done" | "failed" | "stopped";
  faults: Fault[];
  options: { names?: string[] | null; urgent?: boolean; query?: string; format?: string; name?: string | null };
  result: { file?: string; verdict?: string; number?: number | null; recordings?: number; cut?: boolean };
  stage?: string;
  share?: number;
  left?: number | null;
  whole?: boolean;
}

interface ErrorRate {
  rate: number;
  interval: [number, number] | null;
}

interface Model {
  number: number;
  time?: number;
  seconds?: number | null;
  file?: string;
  errors: { characters: ErrorRate; words: ErrorRate } | null;
}

interface Status {
  jobs: Job[];
  checked: number;
  models: Model[];
  in_use: number | null;
  test: { seconds?: number; words?: number };
  version: string | null;
}

interface Preferences {
  language?: string;
  recording?: string;
  places?: Record<string, number>;
  letters?: string[];
  order?: string;
  speed?: number;
  translations?: boolean;
  speakers?: string;
}

interface Project {
  name: string;
  id: string;
  preferences: Preferences;
  letters: string[];
  speakers: string[];
  goal: number;
  least: number;
  limits: Record<string, number>;
  languages: Record<string, string>;
}

interface Hit {
  recording: string;
  start: number;
  end: number;
  before: string;
  match: string;
  after: string;
  checked: boolean;
  score?: number;
}

/** A view draws into its element, and cleans up when the signal aborts. */
type View = (root: HTMLElement, signal: AbortSignal, query: URLSearchParams) => Promise<void>;
