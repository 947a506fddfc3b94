// Connects the parts of the page.

function switchTheme() {
  const { dataset } = document.documentElement;
  const isDark = dataset.theme ? dataset.theme === 'dark' : matchMedia('(prefers-color-scheme: dark)').matches;
  dataset.theme = isDark ? 'light' : 'dark';
}

/** @param {Opening} current */
function start(current) {
  const usualNotice = current.isTheDemo
    ? `There is no ${current.file}, so this is the demo’s config. Saving an edit makes the file.`
    : 'Nothing leaves this machine. The file changes only when you save.';
  say(history.state?.notice ?? usualNotice);
  history.replaceState({ tab: TAB }, '');
  // What was said of a save no longer holds after an edit.
  document.addEventListener('input', () => say(usualNotice), { capture: true });

  const addTest = byId('add-test', HTMLButtonElement);
  const evaluator = new Evaluator(current, show, (error) => {
    workbench.mark([]);
    addTest.disabled = true;
    showTrouble(error);
  });
  const workbench = new Workbench(current, evaluator);
  const request = new RequestBar(current, () => evaluator.soon(), () => workbench.showInputs());
  new SaveDialog(current);

  /** @param {Outcome} outcome */
  function show(outcome) {
    if (outcome.choices && !request.offer(outcome.choices)) return evaluator.soon();
    workbench.show(outcome);
    if (outcome.answer) showAnswer(outcome.answer, outcome.faults.filter((fault) => toneOf(fault) === 'warn').length);
    else setStatus('mend the error first', 'warn', true);
    showChangeOnDisk(current.file, outcome);
    addTest.disabled = !outcome.answer;
  }

  /** @param {Outcome | undefined} outcome */
  function addAsATest(outcome) {
    const edit = outcome?.answer?.test;
    if (!edit) return say('No test is added. One needs a list under tests, no hidden property, and no field that is sent twice.');
    workbench.openRules().apply(edit);
    workbench.rules.select(edit.start + edit.text.length, edit.start + edit.text.length);
    say('Added under tests. Take out real personal data before you save.');
  }

  addTest.addEventListener('click', () => evaluator.whenSettled(addAsATest));
  // Whoever comes back from another window may have edited the file there.
  addEventListener('focus', () => evaluator.soon());
  evaluator.soon();
}

byId('theme', HTMLElement).addEventListener('click', switchTheme);
byId('reload', HTMLElement).addEventListener('click', () => location.reload());
ask('/opening').then(start, showTrouble);
