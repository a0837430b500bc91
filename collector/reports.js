// Logs one report, and answers 204 only once the line is written. For nginx's njs module.

import fs from "fs";

// Exactly one report of version 1 in base64, and at most a line's end. Here `$` would allow two.
const REPORT = /^A[Q-Za-f][A-Za-z0-9+/_-]{14}\r?\n?(?![\s\S])/;
const KEY_NAME = /^(?!report$)[A-Za-z][A-Za-z0-9_-]*$/;
// Too short for a UUID, and safe in JSON, a folder's name, a shell and a spreadsheet.
const KEY_VALUE = /^[A-Za-z0-9][A-Za-z0-9._-]{0,15}$/;

function collect(request) {
  if (request.method !== "POST") return request.return(404);
  const names = request.variables.public_keys.split(/[ ,]/).filter(Boolean);
  if (!names.every((name) => KEY_NAME.test(name))) {
    return request.return(500, "$public_keys must list plain names, and not `report`\n");
  }
  const body = request.requestText || "";
  if (!REPORT.test(body)) return request.return(400, "the body must be one report in base64\n");

  const record = { report: body.slice(0, 16) };
  names.forEach((name) => (record[name] = keyValue(request.variables.args || "", name)));
  const file = names.length ? "reports.jsonl" : "reports.log";
  const line = names.length ? JSON.stringify(record) : record.report;
  try {
    append(`${request.variables.document_root}/${file}`, `${line}\n`);
  } catch (error) {
    return request.return(503, `the report was not stored: ${error.code}\n`);
  }
  request.return(204);
}

// Null unless the query gives the name one safe value. A report is not lost for a bad key.
function keyValue(query, name) {
  const given = query.split("&").filter((pair) => pair.startsWith(`${name}=`));
  const value = given.length === 1 ? given[0].slice(name.length + 1) : "";
  return KEY_VALUE.test(value) ? value : null;
}

// The log is opened for each line, so that rotate.sh can take it away without a signal.
function append(path, line) {
  const file = fs.openSync(path, "a", 0o644);
  try {
    // One write, so that workers' lines do not mix. rotate.sh drops what a short one leaves.
    if (fs.writeSync(file, line) !== line.length) throw { code: "ENOSPC" };
  } finally {
    fs.closeSync(file);
  }
}

export default { collect };
