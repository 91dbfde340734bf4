document.addEventListener("DOMContentLoaded", () => {
  // On a phone a wide table of text is shown row by row, so each cell needs its column's heading.
  for (const table of document.querySelectorAll("article table.docutils")) {
    const headings = [...table.querySelectorAll("thead th")].map((cell) => cell.textContent.trim());
    const cells = [...table.querySelectorAll("tbody td")];
    const isWide = headings.length > 4 || cells.some((cell) => cell.textContent.length > 40);
    if (headings.length > 1 && isWide) {
      table.classList.add("stacked");
      cells.forEach((cell) => (cell.dataset.heading = headings[cell.cellIndex] ?? ""));
    }
  }

  if (typeof Search === "undefined") return;
  // A page about the words should come before every function whose name contains one of them.
  Scorer.objPartialMatch = 1;
  Scorer.objPrio = { 0: 5, 1: 0, 2: -5 };
  const query = new URLSearchParams(location.search).get("q")?.trim().toLowerCase();
  Scorer.score = ([, title, , , score]) => score + (query && title.toLowerCase().includes(query) ? 10 : 0);
  // Excerpts are plain text, in which a formula would show as LaTeX.
  const toText = Search.htmlToText;
  Search.htmlToText = (html, anchor) => {
    const page = new DOMParser().parseFromString(html, "text/html");
    for (const formula of page.querySelectorAll(".math")) {
      const source = formula.textContent.trim().slice(2, -2);
      formula.textContent = /[\\{]/.test(source) ? "…" : source.replaceAll("_", "");
    }
    return toText(page.documentElement.outerHTML, anchor);
  };
});
