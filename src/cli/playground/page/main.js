// Connects the parts of the page.

/** @param {Outcome | undefined} outcome */
async function copyTest(outcome) {
  const test = outcome?.answer?.test;
  if (!test) return say('Nothing is copied. Mend the marked lines first.');
  const said = await navigator.clipboard.writeText(test).then(
    () => 'Copied. Paste it under tests: in your config, without real personal data.',
    () => 'The browser refused to copy. Allow this page to use the clipboard.',
  );
  say(said);
}

function switchTheme() {
  const { dataset } = document.documentElement;
  const isDark = dataset.theme ? dataset.theme === 'dark' : matchMedia('(prefers-color-scheme: dark)').matches;
  dataset.theme = isDark ? 'light' : 'dark';
}

/** @param {Opening} current */
function start(current) {
  const copy = byId('copy', HTMLButtonElement);
  const evaluator = new Evaluator(current, show, (error) => {
    workbench.mark([]);
    copy.disabled = true;
    showTrouble(error);
  });
  const workbench = new Workbench(current, evaluator);
  const request = new RequestBar(current, () => evaluator.soon(), () => workbench.showInputs());
  new SaveDialog(current);

  /** @param {Outcome} outcome */
  function show(outcome) {
    if (outcome.choices) request.offer(outcome.choices);
    workbench.show(outcome);
    if (outcome.answer) showAnswer(outcome.answer, outcome.faults.filter((fault) => !fault.isError).length);
    else setStatus('mend the error first', 'warn', true);
    showChangeOnDisk(current, outcome.isOutdated);
    copy.disabled = !outcome.answer?.test;
  }

  copy.addEventListener('click', () => evaluator.whenSettled(copyTest));
  // Whoever comes back from another window may have edited the file there.
  addEventListener('focus', () => evaluator.soon());
  evaluator.soon();
}

byId('theme', HTMLElement).addEventListener('click', switchTheme);
byId('reload', HTMLElement).addEventListener('click', () => location.reload());
ask('/opening').then(start, showTrouble);
