// Runs the set's tests on the text as it stands, whenever that compiles. Failures join the list of problems.

import { counted, debounced, element, setup } from "../code/page.js";
import { call } from "../code/server.js";
import { edits, on } from "./documents.js";
import { showProblems } from "./problems.js";
import { drawAllMarks } from "./tree.js";

let compiles = false;
let tested = null;

function show(textContent, className = "", problems = []) {
  Object.assign(element("test-count"), { textContent, className });
  showProblems("tests", problems);
  drawAllMarks();
}

const run = debounced(400, async (isWanted) => {
  if (!compiles) return;
  const reply = await call(setup.urls.tests, { edits: edits() }).catch(() => null);
  if (!isWanted()) return;
  tested = Boolean(reply);
  if (!reply) return show("Tests not run");
  const { passed, failed, problems } = reply;
  const isFaulty = problems.some((problem) => problem.severity === "error");
  if (failed) show(`${failed} of ${counted(passed + failed, "test")} failing`, "has-problems", problems);
  else if (isFaulty) show("Some tests cannot run", "has-problems", problems);
  else show(passed ? `${counted(passed, "test")} passing` : "No tests", passed ? "no-problems" : "", problems);
});

export function afterCheck(isClean) {
  compiles = isClean;
  if (!compiles) show("");
  if (!tested) run();
}

// What was said of older text must not pass for this text. Calling `run` also drops a reply that is on its way.
function forget() {
  tested = compiles = false;
  element("test-count").className = "";
  run();
}

on("edited", forget);
on("rearranged", forget);
