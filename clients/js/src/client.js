// The private draws, and the report that is made of them.

import { accounts, charge } from "./budget.js";
import { asBytes, bigEndian, join, latin1, lowBits } from "./bytes.js";
import { checkedPlans, FINGERPRINT_BYTES, PlanError, VERSION } from "./plan.js";
import { trueSymbol } from "./response.js";
import { hmac } from "./sha256.js";
import { entryOf, entrySet, NO_VALUE_ENTRY, setHash } from "./values.js";

const MIN_SECRET_BYTES = 16;

// The uses of a device's secret.
const [PLACE_DOMAIN, NOISE_DOMAIN] = ["ldp-transforms place", "ldp-transforms noise"];
const [LIST_DOMAIN, CHOICE_DOMAIN] = ["ldp-transforms list", "ldp-transforms choice"];
const SKIP_DOMAIN = "ldp-transforms skip";

export class Client {
  #plan;
  #secret;
  #skip;
  #account;

  constructor(plan, { maxEpsilon, secret, skip, budget, ...others } = {}) {
    this.#plan = checkedPlans.get(plan);
    if (!this.#plan) throw new TypeError("plan must be what `await Plan.fromJSON(...)` gives");
    const [unknown] = Object.keys(others);
    if (unknown) {
      throw new TypeError(`the options are maxEpsilon, secret, skip and budget, got ${unknown}`);
    }
    if (!(typeof maxEpsilon === "number" && maxEpsilon >= 0)) {
      throw new TypeError("maxEpsilon must be the largest epsilon that this app allows");
    }
    if (plan.epsilon > maxEpsilon) {
      const cause = `the plan's epsilon of ${plan.epsilon} is above the limit of ${maxEpsilon}`;
      throw new PlanError(cause);
    }
    // Now, so that no budget is spent on a report that cannot be made.
    secureGenerator();
    this.#secret = usableSecret(secret);
    this.#account = accounts.get(budget);
    if (budget !== undefined && !this.#account) throw new TypeError("budget must be a Budget");
    this.#skip = entrySet(this.#plan, "skip", skip);
    // Were the noise kept, a report would change only if the list named the device's value, and
    // whoever serves lists could ask for any value by name.
    if (this.#secret && this.#skip.size) {
      this.#secret = hmac(this.#secret, join(latin1(SKIP_DOMAIN), setHash(this.#skip)));
    }
  }

  async report(value) {
    // Before any look at the value, so that a refusal cannot depend on it.
    if (this.#account) await charge(this.#account, this.#plan.epsilon);
    const entry = entryOf(this.#plan, value);
    const noise = this.#draw(NOISE_DOMAIN, latin1(entry));
    return this.#respond(this.#skip.has(entry) ? NO_VALUE_ENTRY : entry, noise);
  }

  async reportOneOf(values) {
    if (this.#account) await charge(this.#account, this.#plan.epsilon);
    const all = entrySet(this.#plan, "values", values);
    // Every set has draws of its own: shared ones would show how much two sets overlap.
    const name = setHash(all);
    const choice = this.#draw(CHOICE_DOMAIN, name);
    const left = [...all].filter((entry) => !this.#skip.has(entry)).sort();
    const chosen = left.length ? left[Number(choice % BigInt(left.length))] : NO_VALUE_ENTRY;
    return this.#respond(chosen, this.#draw(LIST_DOMAIN, name));
  }

  #respond(entry, noise) {
    const plan = this.#plan;
    const { row_bits: rowBits, symbol_bits: symbolBits, keep_threshold: keep } = plan.response;
    const encoded = { payload: latin1(entry.slice(1)), truncated: entry[0] === "\x01" };
    // Reducing 256 bits leaves the group and row uniform to within 2^-200.
    const place = Number(this.#draw(PLACE_DOMAIN) % BigInt(plan.group_count << rowBits));
    const [group, row] = [place >> rowBits, place % 2 ** rowBits];
    const truth = trueSymbol(plan, encoded, group, row);
    const symbol = lowBits(noise, 32) < keep ? truth : lowBits(noise >> 32n, symbolBits);
    const report = join([VERSION], plan.hash.subarray(0, FINGERPRINT_BYTES), [0, 0, 0, 0]);
    const cell = (((group << symbolBits) | symbol) << rowBits) | row;
    new DataView(report.buffer).setUint32(1 + FINGERPRINT_BYTES, cell);
    return report;
  }

  // 256 bits: fresh, or fixed by the secret, their use, the plan and the input.
  #draw(domain, input = []) {
    if (!this.#secret) return bigEndian(randomBytes());
    return bigEndian(hmac(this.#secret, join(latin1(domain), this.#plan.hash, input)));
  }
}

export function newSecret() {
  return randomBytes();
}

// A copy of the secret, unless there is none or it cannot have come from a generator.
function usableSecret(secret) {
  if (secret === undefined) return undefined;
  const bytes = asBytes(secret)?.slice();
  if (!(bytes?.length >= MIN_SECRET_BYTES)) {
    throw new TypeError(`secret must be at least ${MIN_SECRET_BYTES} random bytes`);
  }
  // Five eighths of n random bytes are zero with a chance under 2^(-4n), and n is at least 16.
  if (8 * bytes.filter((byte) => byte === 0).length < 5 * bytes.length) return bytes;
  console.warn(
    "The device secret is mostly zeros, so it is ignored: each report has fresh noise and " +
      "costs epsilon again. Check how the secret is stored and restored.",
  );
  return undefined;
}

function randomBytes() {
  return secureGenerator().getRandomValues(new Uint8Array(32));
}

function secureGenerator() {
  if (typeof globalThis.crypto?.getRandomValues === "function") return globalThis.crypto;
  throw new Error(
    "there is no secure generator, crypto.getRandomValues: in React Native, install " +
      "react-native-get-random-values and import it first; in Node, use version 20 or newer",
  );
}
