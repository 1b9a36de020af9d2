import { readdirSync, readlinkSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, relative } from 'node:path';
import { environmentOf, type Layer } from '../storage/layers.js';
import { run } from '../system/processes.js';
import type { Workload } from './workload.js';

const SOURCE = `public class Hello {
  public static void main(String[] names) {
    java.util.List.of(names).forEach(name -> System.out.println("Hello, " + name));
  }
}
`;

const layer: Layer = {
  name: 'java',
  revision: [1, SOURCE],
  programs: ['default-jdk-headless'],
  without: /^(?!openjdk-|zlib1g$|libstdc|libgcc)/,
  async finish(directory) {
    // Debian links the JDK's settings to /etc, which would be the machine's.
    const links = await run(['find', directory, '-lname', '/*']);
    for (const link of links.split('\n').filter(Boolean)) {
      const target = relative(dirname(link), directory + readlinkSync(link));
      rmSync(link);
      symlinkSync(target, link);
    }
    const home = readdirSync(`${directory}/usr/lib/jvm`).find((name) => /^java-\d+-openjdk/.test(name));
    symlinkSync(`usr/lib/jvm/${home}`, `${directory}/jdk`);
    rmSync(`${directory}/jdk/jmods`, { recursive: true });
    writeFileSync(`${directory}/Hello.java`, SOURCE);
    // Leaves the archive of classes that installing the package would have.
    await run([`${directory}/jdk/bin/java`, '-Xshare:dump'], { env: environmentOf(directory) });
    await run(['chmod', '-R', 'go+rX', directory]);
  },
};

export const javac: Workload = {
  name: 'javac',
  title: 'javac compiles one class',
  layer,
  product: 'Hello.class',
  command: (directory, out) => ({
    // Without the flag, the JVM would leave a directory for the spare user in /tmp.
    argv: [`${directory}/jdk/bin/javac`, '-J-XX:-UsePerfData', '-d', out, 'Hello.java'],
    cwd: directory,
    env: environmentOf(directory),
  }),
};
