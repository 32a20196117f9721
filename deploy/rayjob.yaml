# One run on a Ray cluster of its own, for KubeRay 1.6 or later. See docs/guides/clusters.md.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: islands
spec:
  entrypoint: >-
    islands solve s3://YOUR-BUCKET/shop.json --islands 32 --time 1h --seed 1
    --out s3://YOUR-BUCKET/runs/first --continue
  # In this mode a lost head fails the job at once, and a new cluster goes on from the last
  # checkpoint. In the default mode, a head that stays away for 300 s ends the job for good.
  submissionMode: SidecarMode
  backoffLimit: 5
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token
    headGroupSpec:
      rayStartParams:
        num-cpus: "0"  # its cores are for the driver and the archive
      template:
        spec:
          restartPolicy: Never
          tolerations:  # leave a failed node well within those 300 s
            - {key: node.kubernetes.io/not-ready, operator: Exists, effect: NoExecute, tolerationSeconds: 30}
            - {key: node.kubernetes.io/unreachable, operator: Exists, effect: NoExecute, tolerationSeconds: 30}
          automountServiceAccountToken: false
          securityContext: &pod
            runAsNonRoot: true
            runAsUser: 1000
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: head
              image: &image YOUR-REGISTRY/fms-islands:0.3.0
              securityContext: &container
                allowPrivilegeEscalation: false
                capabilities: {drop: [ALL]}
              envFrom:
                - secretRef: {name: islands-store}  # only the head uses the store
              resources:
                limits: {cpu: "4", memory: 8Gi}
    workerGroupSpecs:
      - groupName: workers
        replicas: 4
        minReplicas: 4
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec:
            automountServiceAccountToken: false
            securityContext: *pod
            containers:
              - name: worker
                image: *image
                securityContext: *container
                resources:
                  limits: {cpu: "8", memory: 8Gi}
