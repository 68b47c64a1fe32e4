apiVersion: apps/v1
kind: Deployment
metadata:
  name: sketchd-proxy
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: sketchd-proxy}
  template:
    metadata:
      labels: {app.kubernetes.io/name: sketchd-proxy}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 99
        runAsGroup: 99
        fsGroup: 99
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: haproxy
          image: haproxy:2.6
          workingDir: /etc/sketchd/proxy
          args: [-f, haproxy.cfg, -f, /etc/sketchd/shards/shards.cfg]
          env:
            - {name: PROXY_BIND, value: "0.0.0.0:7433"}
            - {name: PROXY_TLS, value: /etc/sketchd/tls}
            - name: NAMESPACE
              valueFrom: {fieldRef: {fieldPath: metadata.namespace}}
          ports:
            - {name: grpc, containerPort: 7433}
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {memory: 1Gi}
          readinessProbe:
            tcpSocket: {port: grpc}
          livenessProbe:
            tcpSocket: {port: grpc}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: proxy, mountPath: /etc/sketchd/proxy, readOnly: true}
            - {name: shards, mountPath: /etc/sketchd/shards, readOnly: true}
            - {name: tls, mountPath: /etc/sketchd/tls, readOnly: true}
      volumes:
        - {name: proxy, configMap: {name: sketchd-proxy}}
        - {name: shards, configMap: {name: sketchd-shards}}
        - {name: tls, secret: {secretName: sketchd-tls}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: sketchd-proxy
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: sketchd-proxy}
