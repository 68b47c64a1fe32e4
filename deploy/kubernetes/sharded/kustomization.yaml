# Three servers behind HAProxy. These field names suit old and new kubectl alike.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
bases: [../base, ../../haproxy]
resources: [proxy.yaml]
patchesStrategicMerge: [shards.yaml]
configMapGenerator:
  - name: sketchd-shards
    files: [shards.cfg]
