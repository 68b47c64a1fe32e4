apiVersion: v1
kind: Service
metadata:
  name: sketchd
spec:
  selector: {app.kubernetes.io/name: sketchd}
  ports:
    - {name: grpc, port: 7433, targetPort: grpc}
---
# For remote write, which any server takes, and the dashboard.
apiVersion: v1
kind: Service
metadata:
  name: sketchd-http
spec:
  selector: {app.kubernetes.io/name: sketchd}
  ports:
    - {name: https, port: 7434, targetPort: https}
---
# Gives each pod a name that does not go away while it restarts.
apiVersion: v1
kind: Service
metadata:
  name: sketchd-shards
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: sketchd}
  ports:
    - {name: grpc, port: 7433, targetPort: grpc}
    - {name: https, port: 7434, targetPort: https}
