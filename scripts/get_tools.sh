#!/bin/sh
# Installs those of the named programs that are missing, with apt-get or Homebrew.
set -eu
apt='' brew=''
for program in "$@"; do
    command -v "$program" >/dev/null && continue
    case $program in
        exiftool) apt="$apt libimage-exiftool-perl" brew="$brew exiftool" ;;
        7z) apt="$apt p7zip-full" brew="$brew p7zip" ;;
        mkvmerge) apt="$apt mkvtoolnix" brew="$brew mkvtoolnix" ;;
        gpg) apt="$apt gnupg" brew="$brew gnupg" ;;
        clamscan) apt="$apt clamav" brew="$brew clamav" ;;
        npm) apt="$apt npm" brew="$brew node" ;;
        wine) apt="$apt wine wine64" ;;
        x86_64-w64-mingw32-ld) apt="$apt binutils-mingw-w64-x86-64" ;;
        fusermount3) apt="$apt fuse3" ;;
        mkfs.exfat) apt="$apt exfatprogs" ;;
        mount.exfat-fuse) apt="$apt exfat-fuse" ;;
        chromium) [ -d "/Applications/Google Chrome.app" ] || apt="$apt chromium" brew="$brew google-chrome" ;;
        *) apt="$apt $program" brew="$brew $program" ;;
    esac
done
[ -n "$apt" ] || exit 0

echo "Installing:$apt"
if command -v apt-get >/dev/null; then
    as_root=$([ "$(id -u)" = 0 ] || echo sudo)
    $as_root apt-get update -qq
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends $apt >/dev/null
elif command -v brew >/dev/null; then
    brew install $brew
else
    echo "Neither apt-get nor Homebrew is here. Install these yourself:$brew" >&2
    exit 1
fi
