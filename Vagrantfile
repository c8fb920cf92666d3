# vagrant up; vagrant ssh; make run. The dashboard's link works on the host, and results/ appears there.

DASHBOARD_PORT = 8080
MEMORY_MB = Integer(ENV.fetch("CELLCACHE_VM_MEMORY_MB", 6144))
CPUS = Integer(ENV.fetch("CELLCACHE_VM_CPUS", 4))

Vagrant.configure("2") do |config|
  config.vm.box = "bento/debian-12"
  config.vm.hostname = "cellcache"
  config.vm.network "forwarded_port", guest: DASHBOARD_PORT, host: DASHBOARD_PORT, host_ip: "127.0.0.1"

  config.vm.provider "virtualbox" do |virtualbox|
    virtualbox.memory = MEMORY_MB
    virtualbox.cpus = CPUS
  end

  config.vm.provider "libvirt" do |libvirt, override|
    libvirt.memory = MEMORY_MB
    libvirt.cpus = CPUS
    override.vm.box = "cloud-image/debian-12"
    # Not rsync, which goes one way and would leave the results in the guest.
    override.vm.synced_folder ".", "/vagrant", type: "nfs", nfs_version: 4, nfs_udp: false
  end

  config.vm.provision "shell", privileged: false, inline: "bash /vagrant/scripts/provision-vagrant.sh"
end
