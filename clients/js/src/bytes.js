// Bytes, text and numbers. React Native may have neither TextEncoder nor btoa.

const BASE64 = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, "0"));

export const hex = (bytes) => bytes.reduce((text, byte) => text + HEX[byte], "");
export const bigEndian = (bytes) => BigInt(`0x0${hex(bytes)}`);
export const littleEndian = (bytes) => bigEndian([...bytes].reverse());
export const lowBits = (number, bits) => Number(BigInt.asUintN(bits, number));

export function toBase64(report) {
  const bytes = [...report];
  let text = "";
  for (let start = 0; start < bytes.length; start += 3) {
    const bits = (bytes[start] << 16) | (bytes[start + 1] << 8) | bytes[start + 2];
    for (let index = 0; index < 4; index++) {
      text += start + index > bytes.length ? "=" : BASE64[(bits >> (18 - 6 * index)) & 63];
    }
  }
  return text;
}

// The text must hold no lone surrogate.
export function utf8(text) {
  const byte = (_, digits) => String.fromCharCode(parseInt(digits, 16));
  return latin1(encodeURIComponent(text).replace(/%(..)/g, byte));
}

export function join(...parts) {
  const bytes = new Uint8Array(parts.reduce((length, part) => length + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    bytes.set(part, offset);
    offset += part.length;
  }
  return bytes;
}

export function latin1(text) {
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return bytes;
}

// By tag, not by instanceof, so that arrays from another frame or test sandbox pass.
export function asBytes(value) {
  const tag = value?.[Symbol.toStringTag];
  if (tag === "Uint8Array") return new Uint8Array(value.buffer, value.byteOffset, value.length);
  return tag === "ArrayBuffer" ? new Uint8Array(value) : undefined;
}
