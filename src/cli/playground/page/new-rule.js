// Where a new rule goes in the text of the rules, whatever state that is in.

/** A quoted text, a comment, a bracket or a word. */
const FLOW_TOKEN = /"(?:\\.|[^"\\])*"|'[^']*'|#.*|[{}[\]]|[^\s,:{}[\]]+/g;

/**
 * The edit that adds the rule for a claim.
 * @param {string} rules
 * @param {string[]} keys The way to the mapping of claims. What is missing of it is made.
 * @param {string} rule The claim, a colon, and what makes it.
 * @returns {Edit}
 */
function newRule(rules, keys, rule) {
  let block = { start: 0, end: rules.length, indentation: '' };
  let missing = keys;
  while (missing.length > 0) {
    const inner = blockUnder(rules, block, missing[0]);
    if (!inner) break;
    block = inner;
    missing = missing.slice(1);
  }
  const body = rules.slice(block.start, block.end);
  const brace = /^(?:\s|#.*\n)*\{/.exec(body);
  if (brace) return newRuleInBraces(rules, block.start + brace[0].length, missing, rule);
  const lines = [...missing.map((key) => `${key}:`), rule];
  const text = lines.map((line, depth) => `\n${block.indentation}${'  '.repeat(depth)}${line}`).join('');
  const start = block.start + body.trimEnd().length;
  return { start, end: start, text };
}

/**
 * @param {string} rules
 * @param {number} start Just after the opening brace of a mapping.
 * @param {string[]} keys
 * @param {string} rule
 * @returns {Edit}
 */
function newRuleInBraces(rules, start, keys, rule) {
  const rest = rules.slice(start);
  let depth = 0;
  let previous = '';
  for (const { 0: token, index } of rest.matchAll(FLOW_TOKEN)) {
    if (token === '{' && depth === 0 && previous === keys[0]) return newRuleInBraces(rules, start + index + 1, keys.slice(1), rule);
    if (token === '{' || token === '[') depth++;
    if ((token === '}' || token === ']') && --depth < 0) break;
    previous = token.replace(/^["']|["']$/g, '');
  }
  const entry = keys.reduceRight((inside, key) => `${key}: {${inside}}`, rule);
  return { start, end: start, text: /^\s*\}/.test(rest) ? entry : `${entry}, ` };
}

/**
 * From the colon of a key to the last line that is indented under it.
 * @param {string} rules
 * @param {{start: number, end: number, indentation: string}} outer
 * @param {string} key
 */
function blockUnder(rules, outer, key) {
  const literal = key.replace(/[^\w]/g, '\\$&');
  const { indentation } = outer;
  const entry = new RegExp(`^(${indentation}"?${literal}"?:).*(?:(?:\\n[ \\t]*(?:#.*)?)*\\n(${indentation} +)\\S.*)*`, 'm');
  const match = entry.exec(rules.slice(outer.start, outer.end));
  if (!match) return undefined;
  const at = outer.start + match.index;
  const firstInside = /\n( +)[^\s#]/.exec(match[0]);
  return { start: at + match[1].length, end: at + match[0].length, indentation: firstInside?.[1] ?? `${indentation}  ` };
}
