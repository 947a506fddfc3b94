// Text enters the page only through these, so it is never read as markup.

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<Omit<HTMLElementTagNameMap[Tag], 'autocomplete'>>} properties
 * @param {(Node | string)[]} children
 */
function element(tag, properties = {}, children = []) {
  const made = Object.assign(document.createElement(tag), properties);
  fill(made, children);
  return made;
}

/**
 * One by one, since a pasted document may make more children than a call can take.
 * @param {Element} parent
 * @param {(Node | string)[]} children
 */
function fill(parent, children) {
  parent.replaceChildren();
  for (const child of children) parent.append(child);
}

/** @type {WeakMap<Element, Map<string, Node>>} */
const shownIn = new WeakMap();

/**
 * Leaves a control alone while its item is in the list, so that it keeps the focus.
 * @template Item
 * @param {Element} parent
 * @param {Item[]} items
 * @param {(item: Item) => Node} render
 */
function showList(parent, items, render) {
  const before = shownIn.get(parent) ?? new Map();
  const keyed = items.map((item) => ({ item, key: JSON.stringify(item) }));
  /** @type {Map<string, Node>} */
  const after = new Map(keyed.map(({ item, key }) => [key, before.get(key) ?? render(item)]));
  for (const [key, node] of before) if (!after.has(key)) parent.removeChild(node);
  /** @type {Node | null} */
  let next = parent.firstChild;
  for (const node of after.values()) {
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
  }
  shownIn.set(parent, after);
}

/**
 * @template {HTMLElement} Kind
 * @param {string} id
 * @param {new () => Kind} kind
 */
function byId(id, kind) {
  const found = document.getElementById(id);
  if (found instanceof kind) return found;
  throw new Error(`the page has no #${id}`);
}
