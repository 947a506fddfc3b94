// The dialog that shows the edits as a diff, and saves or discards them.

const SAVED = '#saved';

class SaveDialog {
  #dialog = byId('saving', HTMLDialogElement);
  #refusal = byId('refusal', HTMLElement);
  #save = byId('save', HTMLButtonElement);

  /** @param {Opening} current */
  constructor(current) {
    this.current = current;
    fill(byId('saving-title', HTMLElement), [`Your edits to ${current.file}`]);
    byId('review', HTMLElement).addEventListener('click', () => this.#open());
    byId('close', HTMLElement).addEventListener('click', () => this.#dialog.close());
    this.#save.addEventListener('click', () => this.#finish('/save', SAVED));
    byId('discard', HTMLElement).addEventListener('click', () => {
      if (confirm('Discard all edits, and start again from the file?')) this.#finish('/reset', '');
    });
    if (location.hash === SAVED) say(`Saved to ${current.file}.`);
    setHash('');
  }

  async #open() {
    const { patch, refusal } = await post('/changes', this.current).catch((error) => ({ patch: '', refusal: wordsOf(error) }));
    const lines = String(patch).split('\n').map((line) => element('div', { className: { '+': 'string', '-': 'removed' }[line[0]] ?? '' }, [line]));
    fill(byId('patch', HTMLElement), patch || refusal ? lines : ['The rules and procedures are as the file has them.']);
    fill(this.#refusal, [refusal ?? '']);
    this.#save.disabled = !patch;
    this.#dialog.showModal();
  }

  /**
   * The page then starts afresh from what the server holds.
   * @param {string} path
   * @param {string} hash
   */
  async #finish(path, hash) {
    try {
      await post(path, this.current);
      setHash(hash);
      location.reload();
    } catch (error) {
      fill(this.#refusal, [wordsOf(error)]);
    }
  }
}

/** @param {string} hash */
function setHash(hash) {
  history.replaceState(null, '', location.pathname + location.search + hash);
}

/**
 * @param {Opening} current
 * @param {boolean} isOutdated
 */
function showChangeOnDisk({ file, conflict }, isOutdated) {
  byId('outdated', HTMLElement).hidden = !isOutdated;
  const words = conflict
    ? `${file} cannot be reloaded: ${conflict}. Undo those edits and reload, or discard them under “Review and save”.`
    : `${file}, or a file that it names, has changed. Reloading keeps your edits.`;
  fill(byId('outdated-words', HTMLElement), [words]);
}
