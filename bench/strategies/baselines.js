/** Each workload with empty caches, and at once again as `warm`. Opens every round. */
export const baselines = {
  name: 'cold',
  title: 'cold',
  timeAgainstCold: 1.3,
  async pass({ stage, workloads, round, record, others }) {
    for (const workload of workloads) {
      await stage.makeCold(workload, round);
      record(workload, await stage.measure(workload));
      record(workload, await stage.run(workload), 'warm');
      for (const other of others) await other.whileWarm?.({ stage, workload, round });
    }
  },
};
