// Generated from ldp-transforms.d.ts by `npm run build`. Do not edit.

/** A `Uint8Array` that `fetch` accepts as a body, spelled so that every TypeScript 5 reads it. */
export type Bytes = ReturnType<Uint8Array["slice"]>;

/** A plan that breaks the protocol's rules, or asks for more than the app allows. */
export class PlanError extends Error {}

/** The public agreement between devices and the server. */
export class Plan {
  private constructor();

  /**
   * Checks a plan's JSON, as text or already parsed.
   * Rejects with a `PlanError` if it is not valid, or gives less privacy than its epsilon claims.
   */
  static fromJSON(json: string | object): Promise<Plan>;

  /** The privacy loss of one report. */
  readonly epsilon: number;
  readonly valueType: "str" | "bytes" | "int";
  /** Longer values are cut to this many bytes and marked as truncated. */
  readonly maxBytes: number;
  /** 14 hex digits that name the plan in its reports. */
  readonly fingerprint: string;
}

/** A report that was not made, since the budget could not be charged for it. */
export class BudgetError extends Error {}

/** Keeps one text for a budget. */
export interface BudgetStorage {
  /**
   * Replaces the text by `change(text)`, where a text that was never stored is null. No other
   * update may come between the read and the write, and the write must be durable before the
   * promise resolves. `change` may be called again, if an attempt has to be repeated.
   * A report is refused if the promise is not settled in 10 seconds.
   */
  update(change: (state: string | null) => string): Promise<unknown>;
}

export interface BudgetOptions {
  /** The most that all reports together may cost in any `days` days, under all plans. */
  epsilon: number;
  days: number;
  /** By default, the origin's IndexedDB. In Node, give `folderStorage(path)`. */
  storage?: BudgetStorage | undefined;
}

/** A limit on what a device spends. Give it to every client. */
export class Budget {
  #private;
  constructor(options: BudgetOptions);
}

export interface ClientOptions {
  /** The app's own limit. A plan that asks for more is refused with a `PlanError`. */
  maxEpsilon: number;
  /**
   * At least 16 random bytes that never leave the device, and that no other device has.
   * With it, the same value under the same plan always gives the same report.
   * One that is mostly zeros is ignored, with a warning on the console.
   */
  secret?: Uint8Array | ArrayBuffer | undefined;
  /**
   * Public values that are never reported, compared as the plan encodes them.
   * With a secret, each skip list has noise of its own, as each plan has.
   */
  skip?: Values;
  /** Is charged the plan's epsilon for every report, which else rejects with a `BudgetError`. */
  budget?: Budget | undefined;
}

/** Text, bytes or an integer, as the plan says. Empty, null, undefined and NaN are "no value". */
export type Value = string | Uint8Array | ArrayBuffer | bigint | number | null | undefined;

/** An array, a set or the like, but not one string. Null and undefined hold no values. */
export type Values = (Iterable<Value> & object) | null | undefined;

/** Turns one value, or one list of values, into one locally private report. */
export class Client {
  constructor(plan: Plan, options: ClientOptions);

  /** The 12 bytes to send. Rejects with a `TypeError` if the value's type is not the plan's. */
  report(value: Value): Promise<Bytes>;

  /**
   * One report, of a value drawn evenly from the distinct ones that are not skipped, or of
   * "no value" if none is left. Epsilon covers the whole list, its length too.
   */
  reportOneOf(values: Values): Promise<Bytes>;
}

/** 32 random bytes, to be made once and kept on the device. */
export function newSecret(): Bytes;

/** A report as the 16 characters of one line in a collector's log. */
export function toBase64(report: Uint8Array): string;
