apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: sketchd
spec:
  replicas: 3  # As many as shards.cfg has.
  template:
    spec:
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: sketchd}
      containers:
        - name: sketchd
          env:
            - {name: SKETCHD_FORWARD_TO, value: "sketchd:7433"}
            - {name: SKETCHD_FORWARD_CA, value: /etc/sketchd/tls/ca.crt}
---
# Clients keep their address, and now reach the proxy.
apiVersion: v1
kind: Service
metadata:
  name: sketchd
spec:
  selector: {app.kubernetes.io/name: sketchd-proxy}
