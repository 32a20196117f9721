// Finds orders by name or product, or failing that by the user's own columns, such as the customer.

/** A text without case, accents, spaces and punctuation, and the same without leading zeros. */
function searchKeys(text) {
  const plain = String(text).normalize("NFKD").toLowerCase();
  return [plain, plain.replace(/(^|\D)0+(?=\d)/g, "$1")].map((each) => each.replace(/[^\p{L}\p{N}]/gu, "") || each.trim());
}

/** All parts that match a text, and the `best` of them if the text can only mean that one. */
function findOrders({ names, product, own }, text) {
  const wanted = searchKeys(text);
  const contains = (field) => searchKeys(field).some((key, at) => key.includes(wanted[at]));
  const parts = range(0, names.length);
  let matches = parts.filter((part) => contains(names[part]) || contains(product[part]));
  if (!matches.length) matches = parts.filter((part) => Object.values(own[part] ?? {}).some(contains));
  const tests = [(name) => name === text, ...wanted.map((key, at) => (name) => searchKeys(name)[at] === key), () => true];
  const meant = tests.map((fits) => matches.filter((part) => fits(names[part]))).find((found) => found.length);
  return { matches, best: meant?.length === 1 ? meant[0] : null };
}
