// Wraps the theme's search worker, so that it works from the disk and finds command-line flags.
// The hooks put the worker's source above this script, as `searchWorkerSource`.

const FLAG = /(?<![\w-])--([a-z][a-z-]*)/g;
const knownFlags = new Set();

// The search splits words at hyphens. So a flag's name is spelled with non-breaking hyphens, and
// ends in an invisible joiner that tells it from the ordinary word.
const spellFlag = (name) => `${name.replaceAll("-", "\u2011")}\u2060`;

function indexFlag(_, name) {
  knownFlags.add(name);
  return `--${spellFlag(name)}`;
}

// A query must lose the leading hyphens, which the search would read as "not".
function queryFlag(_, name) {
  return knownFlags.has(name) ? spellFlag(name) : name;
}

class SearchWorker extends Worker {
  // A page that is opened from the disk may start a worker from a blob, but not from a file.
  constructor() {
    super(URL.createObjectURL(new Blob([searchWorkerSource], { type: "text/javascript" })));
  }

  // The theme first sends the index, and then each query as a string.
  postMessage({ type, data }) {
    if (typeof data === "string") {
      data = data.replace(FLAG, queryFlag);
    } else {
      for (const section of data.docs) section.text = section.text.replace(FLAG, indexFlag);
    }
    super.postMessage({ type, data });
  }
}

// The theme starts no other worker.
window.Worker = SearchWorker;
