# A cluster on AWS for Ray's launcher: `ray up deploy/cluster.yaml`. It adds spot workers while
# islands want cores, and drops them afterwards. See docs/guides/clusters.md.
cluster_name: islands
auth_mode: token
max_workers: 16
idle_timeout_minutes: 5

provider:
  type: aws
  region: eu-west-1
  cache_stopped_nodes: false
  use_internal_ips: true  # launch it from inside the VPC, or over a VPN

auth:
  ssh_user: ubuntu

docker:
  image: YOUR-REGISTRY/fms-islands:0.3.0
  container_name: islands

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 0}  # its cores are for the driver and the archive
    node_config:
      InstanceType: m6i.xlarge
      # A private subnet, and a group that admits its own members and SSH from you.
      SubnetIds: &subnets [subnet-YOURS]
      SecurityGroupIds: &groups [sg-YOURS]
  spot:
    min_workers: 0
    max_workers: 16
    resources: {CPU: 16}
    node_config:
      InstanceType: c6i.4xlarge
      InstanceMarketOptions: {MarketType: spot}
      SubnetIds: *subnets
      SecurityGroupIds: *groups

# These run on each machine, before the image is pulled. Log in to a private registry here.
initialization_commands: []
# The image has everything installed. Left out, these would install another Ray.
setup_commands: []
head_setup_commands: []

# The Jobs API listens on loopback only. `ray dashboard deploy/cluster.yaml` opens a tunnel to it.
head_start_ray_commands:
  - ray stop
  - >-
    ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats
    --autoscaling-config="$HOME/ray_bootstrap_config.yaml"
worker_start_ray_commands:
  - ray stop
  - ray start --address="$RAY_HEAD_IP:6379"
