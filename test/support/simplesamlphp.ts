import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll } from '@jest/globals';
import { eventually } from './database.js';
import { request } from './http.js';
import { freePort } from './process.js';
import { newKey, pemOf } from './saml.js';

const WWW = '/usr/share/simplesamlphp/www';
const PASSWORD = 'a password at the provider';
const BINDINGS = 'urn:oasis:names:tc:SAML:2.0:bindings';

/** Debian's SimpleSAMLphp as an identity provider. It is at `localhost`, which is another site than `127.0.0.1`. */
export function useSimpleSamlPhp() {
  const people = {};
  const serviceProviders = {};
  let folder, php;

  /** It reads its settings for every request, so a test may change them while it runs. */
  function writeSettings(file, variable, value) {
    const json = Buffer.from(JSON.stringify(value)).toString('base64');
    writeFileSync(join(folder, file), `<?php $${variable} = json_decode(base64_decode('${json}'), true);`);
  }

  const idp = {
    url: '',
    metadataUrl: '',

    /** Replaces its signing key, and publishes only the new one. */
    async rollOver() {
      const { certificate, privateKey } = await newKey();
      writeFileSync(join(folder, 'idp.crt'), pemOf(certificate));
      writeFileSync(join(folder, 'idp.key'), privateKey);
    },

    /** The one binding by which its metadata says that it takes requests. */
    offerBinding(binding) {
      const hosted = {
        host: '__DEFAULT__',
        auth: 'people',
        privatekey: 'idp.key',
        certificate: 'idp.crt',
        SingleSignOnServiceBinding: `${BINDINGS}:${binding}`,
      };
      writeSettings('saml20-idp-hosted.php', 'metadata', { [`${idp.url}/entity`]: hosted });
    },

    addPerson(email, attributes = {}) {
      people[`${email}:${PASSWORD}`] = { mail: email, ...attributes };
      writeSettings('authsources.php', 'config', { people: { 0: 'exampleauth:UserPass', ...people } });
    },

    /** Registers a connection from its published metadata, and accepts only signed requests from it. */
    async trust({ spMetadataUrl }, settings = {}) {
      const metadata = (await request('GET', spMetadataUrl)).text;
      serviceProviders[/entityID="([^"]+)"/.exec(metadata)[1]] = {
        AssertionConsumerService: /Location="([^"]+)"/.exec(metadata)[1],
        certData: /<X509Certificate>([^<]+)/.exec(metadata)[1],
        'validate.authnrequest': true,
        ...settings,
      };
      writeSettings('saml20-sp-remote.php', 'metadata', serviceProviders);
    },

    /** What a tile in the provider's own portal links to. */
    tileFor: ({ entityId }) => `${idp.url}/saml2/idp/SSOService.php?${new URLSearchParams({ spentityid: entityId })}`,

    async signIn(page, email) {
      await page.waitForURL(`${idp.url}/**/loginuserpass.php*`);
      await page.locator('#username').fill(email);
      await page.locator('#password').fill(PASSWORD);
      await page.locator('#password').press('Enter');
    },
  };

  beforeAll(async () => {
    if (!existsSync(WWW)) throw new Error('SimpleSAMLphp is not installed. Run scripts/install-test-programs.sh.');
    const port = await freePort();
    folder = mkdtempSync(join(tmpdir(), 'tenantry-simplesamlphp-'));
    idp.url = `http://localhost:${port}`;
    idp.metadataUrl = `http://127.0.0.1:${port}/saml2/idp/metadata.php`;
    writeSettings('config.php', 'config', configFor(idp.url, folder));
    idp.offerBinding('HTTP-Redirect');
    await idp.rollOver();
    php = spawn('php', ['-d', 'opcache.enable=0', '-S', `127.0.0.1:${port}`, '-t', WWW], {
      env: { ...process.env, SIMPLESAMLPHP_CONFIG_DIR: folder },
      stdio: 'ignore',
    });
    await once(php, 'spawn');
    const answer = await eventually(() => request('GET', idp.metadataUrl).catch(() => false));
    if (answer.status !== 200) throw new Error(`SimpleSAMLphp gave no metadata: ${answer.text}`);
  });

  afterAll(async () => {
    if (php?.kill()) await once(php, 'close');
    if (folder) rmSync(folder, { recursive: true, force: true });
  });

  return idp;
}

function configFor(url, folder) {
  return {
    baseurlpath: `${url}/`,
    certdir: folder,
    metadatadir: folder,
    tempdir: folder,
    loggingdir: folder,
    'logging.handler': 'file',
    'session.phpsession.savepath': folder,
    'session.cookie.secure': false,
    'language.cookie.secure': false,
    secretsalt: randomUUID(),
    timezone: 'UTC',
    showerrors: true,
    'enable.saml20-idp': true,
    'module.enable': { exampleauth: true, core: true, saml: true },
    // By default both of these contact outside servers.
    'admin.checkforupdates': false,
    errorreporting: false,
  };
}
