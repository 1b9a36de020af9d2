/** A vitest reporter that names what was skipped. A skipped suite carries the reason in its name. */
export default class SkippedReporter {
  onInit({ config }) {
    this.filtered = config.testNamePattern !== undefined;
  }

  onTestRunEnd(modules) {
    const counts = new Map();
    for (const module of modules) {
      for (const test of module.children.allTests('skipped')) {
        const name = `${module.relativeModuleId}: ${test.fullName.split(' > ')[0]}`;
        counts.set(name, (counts.get(name) ?? 0) + 1);
      }
    }
    if (counts.size === 0 || this.filtered) return;
    console.log('Skipped:');
    for (const [name, count] of counts) console.log(`  ${name}, ${count} ${count === 1 ? 'test' : 'tests'}`);
    if (process.getuid() !== 0) console.log('Run "sudo npm test" to include those that need root.');
  }
}
