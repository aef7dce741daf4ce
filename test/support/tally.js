/** A reporter that ends the run with one plain line, for whatever reads a CI log. */
export default class Tally {
  onTestRunEnd(modules) {
    const states = modules.flatMap((module) => Array.from(module.children.allTests(), (test) => test.result().state));
    console.log(
      ['passed', 'failed', 'skipped']
        .map((state) => `${states.filter((each) => each === state).length} ${state}`)
        .join(', '),
    );
  }
}
