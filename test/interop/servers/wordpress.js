import { execFileSync } from 'node:child_process';
import { copyFileSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { freePort, locate, PASSWORD, Sandbox, USER } from './process.js';

const HOME = '/usr/share/wordpress';
export const BLOG_ZONE = 'Europe/Berlin';

function configFor(url, socket) {
  const constants = {
    DB_NAME: 'blog',
    DB_USER: 'root',
    DB_PASSWORD: '',
    DB_HOST: `localhost:${socket}`,
    DB_CHARSET: 'utf8mb4',
    WP_HOME: url,
    WP_SITEURL: url,
    WP_HTTP_BLOCK_EXTERNAL: true,
    DISABLE_WP_CRON: true,
  };
  const lines = Object.entries(constants).map(([name, value]) => `define('${name}', ${JSON.stringify(value)});`);
  return `<?php ${lines.join('\n')} $table_prefix = 'wp_'; require_once ABSPATH . 'wp-settings.php';`;
}

/** WordPress sends no mail if that function is there already. */
const INSTALL = `<?php
define('WP_INSTALLING', true);
function wp_mail() {}
require __DIR__ . '/wp-load.php';
require ABSPATH . 'wp-admin/includes/upgrade.php';
wp_install('Rope', '${USER}', 'nobody@blog.test', false, '', '${PASSWORD}');
update_option('timezone_string', '${BLOG_ZONE}');`;

/** A new blog, whose administrator is USER. MariaDB listens only on a Unix socket. */
export const wordpress = {
  needs: { wordpress: `${HOME}/xmlrpc.php`, 'php-cli': 'php', 'mariadb-server': 'mariadbd' },
  async start() {
    const box = new Sandbox();
    const [port, socket] = [await freePort(), join(box.dir, 'mariadb.sock')];
    const url = `http://127.0.0.1:${port}`;
    const database = [
      '--no-defaults',
      `--datadir=${box.dir}/data`,
      `--user=${userInfo().username}`,
      '--innodb-log-file-size=4M',
    ];
    execFileSync(
      locate('mariadb-install-db'),
      [...database, '--skip-name-resolve', '--auth-root-authentication-method=normal'],
      { stdio: 'pipe' },
    );
    mkdirSync(join(box.dir, 'data/blog'));
    await box.run(socket, 'mariadbd', [...database, '--skip-networking', `--socket=${socket}`]);

    // Debian's own wp-config.php reads /etc, so the files beside it are copied.
    for (const name of readdirSync(HOME).filter((each) => each.endsWith('.php')))
      copyFileSync(join(HOME, name), join(box.dir, name));
    for (const name of ['wp-admin', 'wp-includes']) symlinkSync(join(HOME, name), join(box.dir, name));
    mkdirSync(join(box.dir, 'wp-content'));
    box.write('wp-config.php', configFor(url, socket));
    execFileSync('php', [box.write('install.php', INSTALL)], { stdio: 'pipe' });
    await box.run(port, 'php', ['-S', `127.0.0.1:${port}`, '-t', box.dir]);
    return { url: `${url}/xmlrpc.php`, stop: box.stop };
  },
};
