# Untested: this has not been applied to a cluster.
#
# Two replicas on one Postgres. Build the image from the Dockerfile, and make the two secrets first:
#   kubectl create secret generic creditd-database --from-file=url=FILE_WITH_THE_URL
#   kubectl create secret tls creditd-tls --cert cert.pem --key key.pem
# Then make a key:
#   kubectl exec deploy/creditd -- creditd keys create --scope admin
# alerts.yaml has rules for the Prometheus that reads the metrics port.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: creditd
spec:
  replicas: 2
  # A release that changes the format stops the old servers from writing as it migrates. For such a
  # release, see Upgrades in docs/operations.md.
  strategy:
    rollingUpdate: { maxUnavailable: 0 }
  selector:
    matchLabels: { app: creditd }
  template:
    metadata:
      labels: { app: creditd }
    spec:
      # Otherwise the Service below adds variables that begin with CREDITD_.
      enableServiceLinks: false
      automountServiceAccountToken: false
      # The pause below, and then --shutdown-timeout.
      terminationGracePeriodSeconds: 30
      securityContext: { runAsNonRoot: true, fsGroup: 10001 }
      containers:
        - name: creditd
          image: creditd:0.1.0
          env:
            - name: CREDITD_DATABASE
              valueFrom:
                secretKeyRef: { name: creditd-database, key: url }
            - { name: CREDITD_TLS_CERT, value: /tls/tls.crt }
            - { name: CREDITD_TLS_KEY, value: /tls/tls.key }
            - { name: CREDITD_HEALTH_LISTEN, value: "0.0.0.0:50052" }
            - { name: CREDITD_METRICS_LISTEN, value: "0.0.0.0:9090" }
            - { name: CREDITD_LOG_FORMAT, value: json }
          ports:
            - { name: grpc, containerPort: 50051 }
            - { name: metrics, containerPort: 9090 }
          # Leaves five minutes for a migration.
          startupProbe:
            grpc: { port: 50052 }
            periodSeconds: 1
            failureThreshold: 300
          readinessProbe:
            grpc: { port: 50052 }
            periodSeconds: 2
          # Health follows the database, which a restart would not mend.
          livenessProbe:
            tcpSocket: { port: 50052 }
          # The Service keeps sending new connections for a moment after a pod is told to stop.
          lifecycle:
            preStop:
              exec: { command: [sleep, "10"] }
          resources:
            requests: { cpu: 500m, memory: 256Mi }
          securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true }
          volumeMounts:
            - { name: tls, mountPath: /tls, readOnly: true }
      volumes:
        - name: tls
          secret: { secretName: creditd-tls, defaultMode: 0440 }
---
apiVersion: v1
kind: Service
metadata:
  name: creditd
spec:
  selector: { app: creditd }
  ports:
    - { name: grpc, port: 50051, targetPort: grpc }
