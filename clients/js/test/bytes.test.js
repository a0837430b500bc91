// What the client does itself in place of the platform, beside Node's own.

import assert from "node:assert/strict";
import { createHash, createHmac } from "node:crypto";
import { test } from "node:test";

import { toBase64, utf8 } from "../src/bytes.js";
import { hmac, sha256 } from "../src/sha256.js";

const lengths = [...Array(200).keys(), 100_000];
const bytesOf = (length) => createHash("shake128", { outputLength: length }).update("").digest();

test("SHA-256 and HMAC are right around every block's end", () => {
  for (const bytes of lengths.map(bytesOf)) {
    assert.ok(createHash("sha256").update(bytes).digest().equals(sha256(bytes)));
    assert.ok(createHmac("sha256", bytes).update(bytes).digest().equals(hmac(bytes, bytes)));
  }
});

test("base64 is right for any length", () => {
  for (const bytes of lengths.map(bytesOf)) assert.equal(toBase64(bytes), bytes.toString("base64"));
});

test("UTF-8 is right for every length of character", () => {
  const text = `${String.fromCharCode(...Array(2100).keys())}%41\uffff\u{10000}\u{10ffff}`;
  assert.ok(Buffer.from(text).equals(utf8(text)));
});
