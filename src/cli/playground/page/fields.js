// A button for each field of the provider's response, which starts a rule from it.

const FEWEST_FIELDS_TO_SEARCH = 30;
const UNNAMED_CLAIM = 'new_claim';

class FieldTray {
  #search = element('input', { ariaLabel: 'Find a field', placeholder: 'find…', spellcheck: false });
  #buttons = element('span', { className: 'fields' });
  #offer = element('div', { className: 'tray offer', role: 'alert' });
  /** @type {string[]} */
  #paths = [];

  /**
   * @param {HTMLElement} tray
   * @param {Evaluator} evaluator
   * @param {() => Editor} openRules
   */
  constructor(tray, evaluator, openRules) {
    this.tray = tray;
    this.evaluator = evaluator;
    this.openRules = openRules;
    this.#search.autocomplete = 'off';
    this.#search.addEventListener('input', () => this.#showButtons());
    tray.append('Start a rule for', this.#search, this.#buttons);
    tray.before(this.#offer);
  }

  /** @param {Field[]} fields */
  show(fields) {
    this.#paths = fields.map((field) => field.path);
    this.tray.hidden = fields.length === 0;
    this.#search.hidden = fields.length < FEWEST_FIELDS_TO_SEARCH;
    this.#showButtons();
  }

  #showButtons() {
    const wanted = this.#search.hidden ? '' : this.#search.value.toLowerCase();
    showList(this.#buttons, this.#paths.filter((path) => path.toLowerCase().includes(wanted)), (path) => {
      const onclick = this.#actingOn(path, (field) => (field.repoint ? this.#offerToRepoint(field) : this.#add(field.claim, field)));
      return element('button', { ariaLabel: `Start a rule for ${path}`, onclick }, [path]);
    });
  }

  /**
   * A field's edit is for one text of the rules, so it is looked up when it is needed.
   * @param {string} path
   * @param {(field: Field) => void} action
   */
  #actingOn(path, action) {
    return () =>
      this.evaluator.whenSettled((outcome) => {
        fill(this.#offer, []);
        const field = outcome?.fields.find((field) => field.path === path);
        if (field) action(field);
      });
  }

  /** @param {Field} field */
  #offerToRepoint({ claim, path }) {
    const repoint = this.#actingOn(path, (field) => field.repoint && this.openRules().apply(field.repoint));
    const choices = [
      element('button', { onclick: repoint }, [`Make it read ${path}`]),
      element('button', { onclick: this.#actingOn(path, (field) => this.#add(UNNAMED_CLAIM, field)) }, ['Add another claim']),
      element('button', { onclick: () => fill(this.#offer, []) }, ['Cancel']),
    ];
    fill(this.#offer, [`There is a rule for ${claim} already.`, ...choices]);
    choices[0].focus();
  }

  /**
   * The claim's name is left selected, so that typing replaces it.
   * @param {string} claim
   * @param {Field} field
   */
  #add(claim, field) {
    const { provider, rules } = this.evaluator.current;
    const rule = `${claim}: ${field.rule}`;
    const edit = newRule(rules, provider === null ? ['claims'] : ['providers', provider, 'claims'], rule);
    const editor = this.openRules();
    editor.apply(edit);
    const start = edit.start + edit.text.lastIndexOf(rule);
    editor.select(start, start + claim.length);
  }
}
