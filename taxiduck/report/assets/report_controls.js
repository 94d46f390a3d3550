// The report's plain controls: lists to choose from, long tables, and buttons that copy.

const isNarrow = () => matchMedia("(max-width: 700px)").matches;

/** Adds a labelled list of [value, text] pairs to the figure's controls. With one pair, it only names it. */
function addSelect(figure, title, pairs, onchange) {
  const select = element("select", { onchange, disabled: pairs.length < 2 });
  select.append(...pairs.map(([value, textContent]) => element("option", { value, textContent })));
  figure.querySelector(".controls").append(element("label", {}, title, select));
  return select;
}

const distinctPairs = (values) => [...new Set(values)].map((value) => [value, value]);

function dateInWords(text) {
  const parts = text.length > 7 ? { weekday: "short", day: "numeric" } : {};
  return new Date(text).toLocaleDateString("en-GB", { ...parts, month: "short", year: "numeric", timeZone: "UTC" }).replace(",", "");
}

/** Chooses one day or month of `times`, as the text that they start with. Nothing is added if that would not help. */
function addPeriodSelect(figure, period, times, onchange) {
  const periods = [...new Set(times.map((time) => time.slice(0, period === "day" ? 10 : 7)))];
  if (periods.length < 2 || new Set(times).size < 3 * periods.length) return { value: "" };
  const pairs = [["", `All ${periods.length} ${period}s`], ...periods.map((start) => [start, dateInWords(start)])];
  const select = addSelect(figure, period === "day" ? "Day" : "Month", pairs, onchange);
  const stepper = (textContent, ariaLabel, by) => {
    const onclick = () => {
      select.selectedIndex = (select.selectedIndex + by + pairs.length) % pairs.length;
      onchange();
    };
    return element("button", { textContent, ariaLabel, onclick });
  };
  const group = element("span", { className: "period" });
  select.parentNode.replaceWith(group);
  group.append(select.parentNode, stepper("‹", `Earlier ${period}`, -1), stepper("›", `Later ${period}`, 1));
  if (period === "day" && isNarrow()) select.value = periods[0];
  return select;
}

function rowsWhere(columns, test) {
  const kept = [...Object.values(columns)[0].keys()].filter(test);
  return Object.fromEntries(Object.entries(columns).map(([name, values]) => [name, kept.map((row) => values[row])]));
}

/** Shows the first rows, and returns a button for the rest. */
function foldRows(rows) {
  const first = isNarrow() ? 5 : 8;
  const button = element("button", { className: "more", hidden: rows.length <= first + 2 });
  const show = (all) => {
    rows.forEach((row, position) => (row.hidden = !all && position >= first));
    Object.assign(button, { textContent: all ? "Show fewer" : `Show ${rows.length - first} more`, onclick: () => show(!all) });
  };
  show(button.hidden);
  return button;
}

function enhanceTable(figure) {
  const [rows, parts] = ["tbody tr", "[data-choice]"].map((selector) => [...figure.querySelectorAll(selector)]);
  if (!parts.length) return figure.querySelector(".scroll").after(foldRows(rows));
  const show = () => parts.forEach((part) => (part.hidden = part.dataset.choice !== select.value));
  const title = figure.querySelector(".controls").dataset.choose;
  const select = addSelect(figure, title, distinctPairs(parts.map((part) => part.dataset.choice)), show);
  show();
}

/** By the copy event, since navigator.clipboard is absent from a page that came over plain HTTP. */
function copyQuery(button) {
  const query = button.parentNode.querySelector("pre");
  const text = "asCommand" in button.dataset ? `taxiduck sql "${query.textContent}"` : query.textContent;
  const fill = (event) => {
    event.clipboardData.setData("text/plain", text);
    event.preventDefault();
  };
  getSelection().selectAllChildren(query);
  document.addEventListener("copy", fill);
  const isCopied = document.execCommand("copy");
  document.removeEventListener("copy", fill);
  button.dataset.label ??= button.textContent;
  button.textContent = isCopied ? "Copied" : "Copy it by hand";
  setTimeout(() => (button.textContent = button.dataset.label), 2000);
}
