// The provider, the client and the scopes.

/** @type {Inputs} */
const BLANK_INPUTS = { client: '', scopes: ['openid'], upstream: '{"sub": "u1"}', token: '', idToken: '', sources: {}, failing: [] };

class RequestBar {
  #client = byId('client', HTMLInputElement);
  #otherScope = byId('other-scope', HTMLInputElement);
  /**
   * Scopes that the rules do not name stay on offer once they were ticked.
   * @type {Set<string>}
   */
  #otherScopes = new Set();
  /** @type {Pick<Choices, 'scopes' | 'fixedScopes'>} */
  #choices = { scopes: [], fixedScopes: [] };

  /**
   * @param {Case} current
   * @param {() => void} onChange
   * @param {() => void} onNewInputs
   */
  constructor(current, onChange, onNewInputs) {
    this.current = current;
    this.onChange = onChange;
    const provider = byId('provider', HTMLSelectElement);
    provider.addEventListener('change', () => {
      this.#switchTo(provider.value);
      onNewInputs();
      onChange();
    });
    this.#client.addEventListener('input', () => {
      current.client = this.#client.value.trim();
      onChange();
    });
    this.#otherScope.addEventListener('change', () => {
      for (const scope of this.#otherScope.value.match(/\S+/g) ?? []) this.#tick(scope, true);
      this.#otherScope.value = '';
    });
    this.#showInputs();
  }

  /** @param {Choices} choices */
  offer(choices) {
    const provider = byId('provider', HTMLSelectElement);
    byId('provider-choice', HTMLElement).hidden = choices.providers.length === 0;
    showList(provider, choices.providers, (name) => new Option(name, name));
    this.current.provider = choices.provider;
    provider.value = choices.provider ?? '';
    showList(byId('clients', HTMLElement), choices.clients, (id) => new Option(id, id));
    fill(byId('note', HTMLElement), [choices.note ?? '']);
    byId('client-choice', HTMLElement).hidden = !choices.hasToken;
    this.#otherScope.hidden = choices.fixedScopes.length > 0;
    this.#choices = choices;
    this.#showScopes();
  }

  /**
   * Each provider has its own sample, which waits while another's is shown.
   * @param {string} name
   */
  #switchTo(name) {
    const { provider, others, client, scopes, upstream, token, idToken, sources, failing } = this.current;
    const waiting = new Map(Object.entries(others));
    if (provider !== null) waiting.set(provider, { client, scopes, upstream, token, idToken, sources, failing });
    Object.assign(this.current, waiting.get(name) ?? BLANK_INPUTS);
    waiting.delete(name);
    this.current.provider = name;
    this.current.others = Object.fromEntries(waiting);
    this.#showInputs();
  }

  #showInputs() {
    this.#client.value = this.current.client;
    this.#otherScopes = new Set(this.current.scopes);
    this.#showScopes();
  }

  /**
   * @param {string} scope
   * @param {boolean} isTicked
   */
  #tick(scope, isTicked) {
    const others = this.current.scopes.filter((other) => other !== scope);
    this.current.scopes = isTicked ? [...others, scope] : others;
    this.#otherScopes.add(scope);
    this.#showScopes();
    this.onChange();
  }

  #showScopes() {
    const list = byId('scopes', HTMLElement);
    const { scopes, fixedScopes } = this.#choices;
    const isFixed = fixedScopes.length > 0;
    showList(list, [...new Set([...scopes, ...(isFixed ? fixedScopes : this.#otherScopes)])], (scope) => {
      const box = element('input', { type: 'checkbox', value: scope, onchange: () => this.#tick(scope, box.checked) });
      return element('label', {}, [box, scope]);
    });
    for (const box of list.querySelectorAll('input')) {
      box.checked = (isFixed ? fixedScopes : this.current.scopes).includes(box.value);
      box.disabled = isFixed;
    }
  }
}
