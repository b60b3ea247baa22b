// Offers the directory's users and resources, and the policies' actions, while a field is typed in.

import { debounced } from "../code/page.js";
import { call } from "../code/server.js";

const FIELDS = ["subject_id", "action_name", "resource_type", "resource_id"];

export function startSuggesting(form) {
  const { version, resource_type } = form.elements;
  for (const input of FIELDS.map((name) => form.elements[name]).filter(Boolean)) {
    const fixed = [...input.list.options];
    const suggest = debounced(150, async (isWanted) => {
      const asked = { version: version.value, field: input.name, typed: input.value, resource_type: resource_type.value };
      const reply = await call(`${form.dataset.suggestions}?${new URLSearchParams(asked)}`).catch(() => null);
      if (!reply || !isWanted()) return;
      const found = reply.options.filter((name) => !fixed.some((option) => option.value === name));
      input.list.replaceChildren(...fixed, ...found.map((name) => new Option("", name)));
    });
    input.addEventListener("focus", suggest.now);
    input.addEventListener("input", suggest);
  }
}
