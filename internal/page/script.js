"use strict";
// Every page works without this script.

// Servers never see a URL's fragment. Carry it along to other pages and into
// mail links, so that sign-up ends at the exact place first asked for.
if (location.hash) {
  const withHash = (url) => (url && !url.includes("#") ? url + location.hash : url);
  for (const field of document.querySelectorAll("input[name=return_to]")) {
    field.value = withHash(field.value);
  }
  for (const link of document.querySelectorAll("a[href*='return_to=']")) {
    link.href = withHash(link.href);
  }
}

for (const button of document.querySelectorAll("button.reveal")) {
  const field = document.getElementById(button.getAttribute("aria-controls"));
  const show = (shown) => {
    field.type = shown ? "text" : "password";
    button.textContent = shown ? "Hide" : "Show";
    button.setAttribute("aria-label", button.textContent + " password");
  };
  button.hidden = false;
  button.addEventListener("click", () => show(field.type === "password"));
  field.form.addEventListener("submit", () => show(false));
}

document.querySelector("form[data-autosubmit]")?.submit();
