#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
#
# Usage: install.sh PACKAGE...
#
# Installs the Debian packages that are missing, saying so first.

set -euo pipefail
. "$(dirname "$0")/lib.sh"
. "$VM/apt.sh"

need "$@"
