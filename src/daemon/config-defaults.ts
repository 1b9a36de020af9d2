export const DEFAULT_CONFIG_FILE = '/etc/prefetchd/config.toml';
export const DEFAULT_STATE_DIR = '/var/lib/prefetchd';

/** The options of `prefetchd run`, as typed. */
export interface RunFlags {
  config?: string;
  stateDir?: string;
  socket?: string;
  predictor?: string;
  dryRun?: boolean;
  uid?: string[];
  cgroup?: string;
  logLevel?: string;
}
