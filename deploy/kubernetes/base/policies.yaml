apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: sketchd
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: sketchd}
---
# Admits this namespace, and those labelled sketchd-client=true.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: sketchd
spec:
  podSelector:
    matchExpressions:
      - {key: app.kubernetes.io/name, operator: In, values: [sketchd, sketchd-proxy]}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector: {}
        - namespaceSelector:
            matchLabels: {sketchd-client: "true"}
      ports: [{port: 7433}, {port: 7434}]
  egress:
    - to:
        - podSelector: {}
      ports: [{port: 7433}]
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
