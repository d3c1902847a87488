// Asking the server for a part of a page.

import { draw } from "./chart.js";

const token = document.querySelector("meta[name=csrf-token]").content;

function alertOf(text) {
  const note = Object.assign(document.createElement("p"), { className: "note bad", role: "alert", textContent: text });
  return note.outerHTML;
}

// The HTML to show, or null if the server has sent the browser on to another page.
export async function ask(url, options = {}) {
  try {
    const response = await fetch(url, { ...options, headers: { "X-CSRF-Token": token } });
    const next = response.headers.get("Location");
    if (next) return go(new URL(next, location.href));
    if (response.headers.get("Content-Type")?.startsWith("text/html")) return await response.text();
    return alertOf(`The service answered with an error (${response.status}). Its log says why.`);
  } catch {
    return alertOf("The service cannot be reached. Check that it is running, and try again.");
  }
}

function go(url) {
  if (url.pathname + url.search === location.pathname + location.search) location.reload();
  else location.assign(url);
  return null;
}

export function show(holder, html) {
  holder.innerHTML = html;
  holder.querySelectorAll("figure.chart").forEach(draw);
}
