// Sets of periods, each a sorted list of [from, to].

/** The same time as sorted periods that do not touch. */
function union(periods) {
  const joined = [];
  for (const [from, to] of periods.toSorted((a, b) => a[0] - b[0])) {
    if (joined.length && from <= joined.at(-1)[1]) joined.at(-1)[1] = Math.max(joined.at(-1)[1], to);
    else joined.push([from, to]);
  }
  return joined;
}

/** What is left of some periods when others are taken out. Both are sorted. */
function without(periods, others) {
  const left = [];
  let next = 0;
  for (let [from, to] of periods) {
    while (next < others.length && others[next][1] <= from) next++;
    for (let at = next; at < others.length && others[at][0] < to; at++) {
      if (others[at][0] > from) left.push([from, others[at][0]]);
      from = others[at][1];
    }
    if (from < to) left.push([from, to]);
  }
  return left;
}
