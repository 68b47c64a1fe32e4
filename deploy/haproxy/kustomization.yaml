# Lets deploy/kubernetes/sharded use these same files.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
configMapGenerator:
  - name: sketchd-proxy
    files: [haproxy.cfg, slots.map]
