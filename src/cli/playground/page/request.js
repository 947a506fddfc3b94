// The provider, the client and the scopes.

/** @type {Inputs} */
const BLANK_INPUTS = { client: '', scopes: ['openid'], upstream: '{"sub": "u1"}', token: '', idToken: '', sources: {}, results: [], failing: [] };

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
    this.onNewInputs = onNewInputs;
    const provider = byId('provider', HTMLSelectElement);
    provider.addEventListener('change', () => {
      this.#switchTo(provider.value, this.#allSamples());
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

  /**
   * Says whether the choices were made for the provider that is shown. If not, the case must be evaluated again.
   * @param {Choices} choices
   */
  offer(choices) {
    const asked = this.current.provider;
    this.#follow(choices.providers.length > 0 ? choices.providers : ['']);
    if (this.current.provider !== asked) return false;
    const provider = byId('provider', HTMLSelectElement);
    byId('provider-choice', HTMLElement).hidden = choices.providers.length === 0;
    showList(provider, choices.providers, (name) => new Option(name, name));
    provider.value = choices.provider ?? '';
    showList(byId('clients', HTMLElement), choices.clients, (id) => new Option(id, id));
    fill(byId('note', HTMLElement), [choices.note ?? '']);
    byId('client-choice', HTMLElement).hidden = !choices.hasClient;
    this.#otherScope.hidden = choices.fixedScopes.length > 0;
    this.#choices = choices;
    this.#showScopes();
    return true;
  }

  /** By the provider's name, which is empty where the config has no `providers`. */
  #allSamples() {
    const { provider, others, client, scopes, upstream, token, idToken, sources, results, failing } = this.current;
    return new Map(Object.entries(others)).set(provider ?? '', { client, scopes, upstream, token, idToken, sources, results, failing });
  }

  /**
   * A sample follows its provider through a change of name, and is parked while that is out of the config.
   * @param {string[]} names
   */
  #follow(names) {
    const samples = this.#allSamples();
    const parked = new Map(Object.entries(this.current.parked));
    const gone = [...samples.keys()].filter((name) => !names.includes(name));
    const fresh = names.filter((name) => !samples.has(name));
    const before = this.current.provider ?? '';
    let shown = before;
    for (const name of gone) {
      const sample = samples.get(name) ?? BLANK_INPUTS;
      // One paste may rename a provider and add another, so the name that begins most alike takes the sample.
      const alike = (/** @type {string} */ other) => [...name, undefined].findIndex((letter, at) => !letter || letter !== other[at]);
      fresh.sort((one, other) => alike(other) - alike(one));
      const renamed = fresh.shift();
      samples.delete(name);
      if (renamed === undefined) parked.set(name, sample);
      else samples.set(renamed, sample);
      if (name === before) shown = renamed ?? before;
    }
    for (const name of fresh) {
      samples.set(name, parked.get(name) ?? BLANK_INPUTS);
      parked.delete(name);
    }
    this.current.parked = Object.fromEntries(parked);
    if (samples.has(shown)) this.#take(shown, samples);
    else this.#switchTo(names[0], samples);
  }

  /**
   * @param {string} name
   * @param {Map<string, Inputs>} samples
   */
  #take(name, samples) {
    Object.assign(this.current, samples.get(name));
    samples.delete(name);
    this.current.provider = name || null;
    this.current.others = Object.fromEntries(samples);
  }

  /**
   * Each provider has its own sample, which waits while another's is shown.
   * @param {string} name
   * @param {Map<string, Inputs>} samples
   */
  #switchTo(name, samples) {
    this.#take(name, samples);
    this.#showInputs();
    this.onNewInputs();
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
