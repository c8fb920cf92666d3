# The guest's first process. guest.py puts it in the mailbox, after its settings and the function `job`.
#
# The machine's files become the root, under a layer in memory. Only the folder $shared is the machine's
# own, and it appears at $shared_at. If $writable lists folders, all others are read-only.
set -e
PATH=/usr/sbin:/usr/bin:/sbin:/bin
rm "$0" # It holds the caller's environment.

mount -t proc proc /proc
mount -t tmpfs tmpfs /sys # Just somewhere to work, which hides none of the user's files.
mkdir /sys/upper /sys/work /sys/root
mount -t overlay -o lowerdir=/,upperdir=/sys/upper,workdir=/sys/work overlay /sys/root
cd /sys/root
for folder in "${writable[@]}"; do mount --bind "./$folder" "./$folder"; done
mount -t proc proc proc
mount -t sysfs sysfs sys
mount -t devtmpfs devtmpfs dev
mkdir -p dev/pts dev/shm run/tmp run/cellcache run/machine
ln -s /proc/self/fd dev/fd
mount -t devpts devpts dev/pts
for folder in dev/shm run/tmp run/cellcache; do mount -t tmpfs -o size=100% tmpfs $folder; done
mkdir -p "./$shared_at"
mount --bind "$shared" "./$shared_at"
pivot_root . run/machine
umount --lazy /run/machine
if ((${#writable[@]})); then mount -o remount,bind,ro /; fi

echo guest >/proc/sys/kernel/hostname
ip link set lo up
ulimit -H -n 65536
sleep 11 # Open vSwitch 3.1 counts no cores in the first 10 s after a boot, and then loses every upcall.
set +e
job <"$mailbox/input" >"$mailbox/output" 2>"$mailbox/errors"
echo $? >"$mailbox/status"
sleep infinity # Until we are killed.
