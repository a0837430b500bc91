// A limit on the epsilon that a device spends in so many days.

import { latin1 } from "./bytes.js";
import { updateIndexedDB } from "./indexed-db.js";

// A budget counts millionths of epsilon, and milliseconds.
const BUDGET_FORMAT = "ldp-transforms-budget 1";
const BUDGET_STATE = new RegExp(`^${BUDGET_FORMAT}( [0-9]{1,15})+ [0-9a-f]{8}$`);
const [UNITS, MAX_BUDGET, DAY, MAX_DAYS] = [1e6, 1e6, 86_400_000, 36_500];
const CLOCK_SLACK = 60_000;
const STORAGE_SECONDS = 10;

// Out of the app's reach, as plans are.
export const accounts = new WeakMap();

export class BudgetError extends Error {
  name = "BudgetError";
}

export class Budget {
  constructor({ epsilon, days, storage, ...others } = {}) {
    const [unknown] = Object.keys(others);
    if (unknown) throw new TypeError(`the options are epsilon, days and storage, got ${unknown}`);
    const numbers = [["epsilon", epsilon, MAX_BUDGET], ["days", days, MAX_DAYS]];
    for (const [name, value, most] of numbers) {
      if (!(typeof value === "number" && value >= 0.001 && value <= most)) {
        throw new TypeError(`${name} must be a number from 0.001 to ${most}`);
      }
    }
    if (storage === undefined && globalThis.indexedDB) storage = { update: updateIndexedDB };
    if (typeof storage?.update !== "function") {
      throw new TypeError("storage must have an update method; in Node, use folderStorage(path)");
    }
    const nearest = Math.round(epsilon * UNITS);
    const limit = nearest - (nearest / UNITS > epsilon);
    accounts.set(this, { limit, period: Math.ceil(days * DAY), storage, seen: 0 });
  }
}

export async function charge(account, epsilon) {
  const nearest = Math.round(epsilon * UNITS);
  let cost = nearest + (nearest / UNITS < epsilon);
  let outcome = { refusal: "the budget's storage did not ask for the new state", latest: 0 };
  const change = (text) => (outcome = tryCharge(account, text, cost)).text;
  let timer;
  const timeout = new Promise((resolve) => {
    timer = setTimeout(() => resolve(true), 1000 * STORAGE_SECONDS);
  });
  let isLate;
  try {
    const update = Promise.resolve(account.storage.update(change)).then(() => false);
    isLate = await Promise.race([update, timeout]);
  } catch (cause) {
    throw new BudgetError("the budget could not be stored", { cause });
  } finally {
    clearTimeout(timer);
  }
  if (isLate) {
    // Should the storage still ask, this cost is refused, and so nothing is spent.
    cost = Infinity;
    throw new BudgetError(`the budget's storage did not answer in ${STORAGE_SECONDS} seconds`);
  }
  account.seen = Math.max(account.seen, outcome.latest);
  if (outcome.refusal) throw new BudgetError(outcome.refusal);
}

// The state after an attempt to spend `cost`, and the reason if that is refused.
function tryCharge({ limit, period, seen }, text, cost) {
  const now = Math.max(Date.now(), 1);
  const state = text === null ? { memory: 0, charges: [] } : parseState(text);
  const latest = lastTime(state?.charges ?? []);
  const time = Math.max(now, latest + 1, seen + 1);
  const memory = Math.max(period, state?.memory ?? 0);
  const result = (charges, refusal) => {
    const body = [BUDGET_FORMAT, memory, ...charges.flat()].join(" ");
    return { text: `${body} ${crc32(body)}`, latest: lastTime(charges), refusal };
  };
  if (!state || latest < seen) {
    const cause = "the budget's state was damaged or lost, so all of it counts as spent now";
    return result([[time, MAX_BUDGET * UNITS]], cause);
  }
  if (now < latest - CLOCK_SLACK) {
    return result(state.charges, "the clock is behind the budget's last charge");
  }
  const within = (span) => state.charges.filter(([then]) => now - then < span);
  if (within(period).reduce((sum, [, each]) => sum + each, cost) > limit) {
    return result(state.charges, "the budget has too little left for this report");
  }
  return result([...within(memory), [time, cost]]);
}

function lastTime(charges) {
  return charges.length ? charges[charges.length - 1][0] : 0;
}

function parseState(text) {
  if (typeof text !== "string" || !BUDGET_STATE.test(text)) return undefined;
  const [memory, ...numbers] = text.split(" ").slice(2, -1).map(Number);
  if (numbers.length % 2 || crc32(text.slice(0, -9)) !== text.slice(-8)) return undefined;
  const pair = (_, index) => numbers.slice(2 * index, 2 * index + 2);
  return { memory, charges: Array.from({ length: numbers.length / 2 }, pair) };
}

function crc32(text) {
  let sum = -1;
  for (const byte of latin1(text)) {
    sum ^= byte;
    for (let bit = 0; bit < 8; bit++) sum = (sum >>> 1) ^ (sum & 1 ? 0xedb88320 : 0);
  }
  return (~sum >>> 0).toString(16).padStart(8, "0");
}
