"use strict";
// Every page works without this script.

for (const holder of navigator.clipboard ? document.querySelectorAll("[data-copy]") : []) {
  const code = holder.querySelector("code");
  const button = Object.assign(document.createElement("button"), { type: "button", className: "button copy", textContent: "Copy" });
  button.setAttribute("aria-label", "Copy " + holder.dataset.copy);
  button.setAttribute("aria-live", "polite");
  button.addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText(code.textContent);
      button.textContent = "Copied";
      setTimeout(() => (button.textContent = "Copy"), 1500);
    } catch {
      getSelection().selectAllChildren(code);
    }
  });
  holder.append(button);
}

// A double click must not make two things, or two secrets of which one is seen.
for (const form of document.querySelectorAll("form[method=post]")) {
  let sentAt = -Infinity;
  form.addEventListener("submit", (event) => {
    if (event.timeStamp - sentAt < 3000) event.preventDefault();
    else sentAt = event.timeStamp;
  });
}

// Back can bring a page out of the browser's memory, whatever its headers said.
if (document.querySelector(".secret")) {
  addEventListener("pagehide", () => document.querySelector("main").replaceChildren());
  addEventListener("pageshow", (event) => event.persisted && location.reload());
}

// The editor gets line numbers, and opens at the mistake.
for (const editor of document.querySelectorAll(".editor")) {
  const area = editor.querySelector("textarea");
  const gutter = Object.assign(document.createElement("div"), { className: "gutter", ariaHidden: "true" });
  const number = (wrong) => {
    const lines = area.value.split("\n");
    gutter.replaceChildren(
      ...lines.map((_, i) => Object.assign(document.createElement("div"), { textContent: i + 1, className: i + 1 === wrong ? "wrong" : "" })),
    );
    area.rows = Math.max(14, lines.length + 1);
    return lines;
  };
  const wrong = Number(editor.dataset.line);
  const lines = number(wrong);
  editor.prepend(gutter);
  area.addEventListener("input", () => number(0));
  if (lines[wrong - 1] !== undefined) {
    const end = lines.slice(0, wrong).join("\n").length;
    area.focus({ preventScroll: true });
    area.setSelectionRange(end, end);
    gutter.children[wrong - 1].scrollIntoView({ block: "center" });
  }
}

document.querySelector("form[method=post]:not(:has([aria-invalid])) > .field:first-child > input[value='']")?.focus();
