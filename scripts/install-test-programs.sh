#!/usr/bin/env bash
# Installs the Debian packages that `npm run test:system` and `npm run test:faults` need, where they are missing.
set -euo pipefail

packages=(git redis-server pgbouncer postgresql chromium fonts-liberation simplesamlphp php-cli php-xml php-mbstring)
missing=()
for package in "${packages[@]}"; do
  [[ "$(dpkg-query --show --showformat='${Status}' "$package" 2>/dev/null)" == *' installed' ]] || missing+=("$package")
done
[ "${#missing[@]}" -eq 0 ] && exit 0

as_root=(env DEBIAN_FRONTEND=noninteractive)
[ "$(id -u)" -eq 0 ] || as_root=(sudo "${as_root[@]}")
"${as_root[@]}" apt-get update -qq
"${as_root[@]}" apt-get install -y -qq --no-install-recommends "${missing[@]}"
