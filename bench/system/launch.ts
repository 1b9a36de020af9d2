export interface Launch {
  argv: string[];
  cwd: string;
  env: NodeJS.ProcessEnv;
  /** Also its group. Absent for root. */
  uid?: number;
}

/** `launch` behind a program that runs the rest of its arguments. */
export function behind(prefix: string[], launch: Launch): Launch {
  return { ...launch, argv: [...prefix, ...launch.argv] };
}

/** The same for a prefix that needs root, or the machine's own libraries: user and environment change after it. */
export function behindRoot(prefix: string[], launch: Launch): Launch {
  const { argv, env, cwd, uid } = launch;
  if (uid === undefined) return behind(prefix, launch);
  const user = ['setpriv', `--reuid=${uid}`, `--regid=${uid}`, '--clear-groups'];
  const variables = Object.entries(env).map((pair) => pair.join('='));
  return {
    argv: [...prefix, ...user, 'env', '-i', ...variables, ...argv],
    cwd,
    env: { PATH: process.env.PATH },
  };
}
