# One run on a Ray cluster of its own, for KubeRay 1.6 or later. docs/clusters.md has the steps.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: islands
spec:
  entrypoint: >-
    islands solve /shop/shop.json --islands 32 --time 1h --seed 1
    --out s3://YOUR-BUCKET/runs/first --continue
  backoffLimit: 5  # after a lost head, a new cluster goes on from the last checkpoint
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
                - secretRef: {name: islands-store}  # only the head writes the run
              resources:
                limits: {cpu: "4", memory: 8Gi}
              volumeMounts:
                - {name: shop, mountPath: /shop, readOnly: true}
          volumes:
            - name: shop
              configMap: {name: islands-shop}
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
