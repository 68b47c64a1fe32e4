# One server. It needs the secrets sketchd-tokens and sketchd-tls: see docs/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [statefulset.yaml, service.yaml, policies.yaml]
images:
  - name: sketchd
    newName: sketchd  # Put your registry here.
    newTag: 0.1.0
