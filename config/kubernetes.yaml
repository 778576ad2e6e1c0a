# One gateway for one cell. For another cell, copy this file and replace "cell-1" throughout.
apiVersion: v1
kind: ConfigMap
metadata:
  name: motion-gateway-cell-1
data:
  gateway.toml: |
    [server]
    endpoint = "opc.tcp://0.0.0.0:4840"
    # A folder inside the volume, so that it belongs to the gateway's user alone.
    state_dir = "/var/lib/motion-gateway/state"

    [server.http]
    host = "0.0.0.0"

    [axes.feed]
    model = "SMD34E2"
    link = "modbus://192.0.2.11"
    velocity = 2000
    acceleration = 20000
    drive = { motor_current = 2.0 }
---
# A StatefulSet and not a Deployment: its pod is gone before the next one starts, in an update and after the
# loss of a node alike, so a drive never has two owners. Never raise `replicas` or force-delete the pod.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: motion-gateway-cell-1
spec:
  replicas: 1
  serviceName: motion-gateway-cell-1
  selector:
    matchLabels: { app: motion-gateway, cell: cell-1 }
  template:
    metadata:
      labels: { app: motion-gateway, cell: cell-1 }
    spec:
      # A node that is wired to the cell's drives: kubectl label node NODE cell=cell-1
      nodeSelector: { cell: cell-1 }
      automountServiceAccountToken: false
      enableServiceLinks: false
      # Time for the slowest axis to ramp down.
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        # Otherwise every start would make the private key readable by the group.
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: gateway
          image: motion-gateway:0.1.0  # built from the Dockerfile, and pushed to your own registry
          ports:
            - { name: opcua, containerPort: 4840 }
            - { name: http, containerPort: 9840 }
          startupProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 2
            failureThreshold: 60
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            timeoutSeconds: 5
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
          resources:
            # No CPU limit: throttling would delay a Stop.
            requests: { cpu: 500m, memory: 256Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/motion-gateway, readOnly: true }
            - { name: state, mountPath: /var/lib/motion-gateway }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: tmp
          emptyDir: { medium: Memory, sizeLimit: 64Mi }
        - name: config
          configMap: { name: motion-gateway-cell-1 }
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 1Gi }
---
apiVersion: v1
kind: Service
metadata:
  name: motion-gateway-cell-1
spec:
  type: LoadBalancer
  # Keeps each client's own address, for the audit record and the brake on failed logins.
  externalTrafficPolicy: Local
  selector: { app: motion-gateway, cell: cell-1 }
  ports:
    - { name: opcua, port: 4840, targetPort: opcua }
