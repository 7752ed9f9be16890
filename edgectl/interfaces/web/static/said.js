// Translates the daemon's English sentences by patterns such as "{name} cannot finish by {time}".

const PLACEHOLDER = /\{(\w+)\}/g;
const BREAK = /[.:;] /g;
const QUANTITY = /^[-+−]?\d+\.\d+(?![.\d])/;
const LONGEST = 2000; // characters; patterns are slow on a very long text
const MOST_REMEMBERED = 2000;

const withoutStop = (text) => text.replace(/\.$/, "");
const lowered = (text) => text.charAt(0).toLowerCase() + text.slice(1);
export const raised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

function compile([english, translation]) {
  const pieces = withoutStop(english).split(PLACEHOLDER);
  const words = pieces.filter((_, n) => n % 2 === 0);
  return {
    words,
    names: pieces.filter((_, n) => n % 2 === 1),
    translation: withoutStop(translation),
    weight: words.join("").length,
  };
}

// The values of a pattern's placeholders, or null. No value reaches over the end of a sentence.
function match({ words }, text) {
  if (!text.startsWith(words[0]) || !text.endsWith(words.at(-1))) return null;
  const escaped = words.map((word) => word.replace(/[.*+?^${}()|[\]\\]/g, "\\$&"));
  return new RegExp(`^${escaped.join("((?:(?!\\. [A-Z]).)+?)")}$`, "s").exec(text)?.slice(1) ?? null;
}

export function translator(entries, decimalMark) {
  const patterns = entries.map(compile).sort((a, b) => b.weight - a.weight);
  const remembered = new Map();

  function whole(text, mayHoldBreak) {
    for (const pattern of patterns) {
      const values = match(pattern, text);
      if (!values) continue;
      // Only a placeholder at the end may hold further clauses, unless nothing else fits.
      const inner = pattern.words.at(-1) === "" ? values.slice(0, -1) : values;
      if (!mayHoldBreak && inner.some((value) => value.search(BREAK) >= 0)) continue;
      return pattern.translation.replace(PLACEHOLDER, (_, name) => {
        const value = values[pattern.names.indexOf(name)];
        return name.startsWith("name") ? value : translate(value);
      });
    }
    return null;
  }

  function inAnyCase(text, mayHoldBreak) {
    const found = whole(text, mayHoldBreak) ?? whole(raised(text), mayHoldBreak);
    if (found !== null || lowered(text) === text) return found;
    const lower = whole(lowered(text), mayHoldBreak);
    return lower && raised(lower);
  }

  function inPieces(text) {
    const breaks = [...text.matchAll(BREAK)];
    // The longest known beginning goes first.
    for (const { index, 0: mark } of breaks.toReversed()) {
      const head = inAnyCase(text.slice(0, index), false);
      if (head !== null) return head + mark + translate(text.slice(index + 2));
    }
    const found = inAnyCase(text, true);
    if (found !== null || !breaks.length) return found;
    return text.slice(0, breaks[0].index + 2) + translate(text.slice(breaks[0].index + 2));
  }

  function translate(text) {
    const bare = withoutStop(text);
    const found = inAnyCase(bare, false) ?? inPieces(bare);
    if (found === null) return text.replace(QUANTITY, (number) => number.replace(".", decimalMark));
    return bare === text ? found : `${found}.`;
  }

  return (text) => {
    if (!text || !patterns.length || text.length > LONGEST) return text ?? "";
    if (remembered.size > MOST_REMEMBERED) remembered.clear();
    if (!remembered.has(text)) remembered.set(text, translate(text));
    return remembered.get(text);
  };
}
