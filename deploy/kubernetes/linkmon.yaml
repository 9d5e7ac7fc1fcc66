# Three shards, a pod each. Needs Kubernetes 1.28 or later, for the label that holds a pod's index,
# and a ConfigMap named linkmon with config.toml and the files that it names.
apiVersion: v1
kind: Service
metadata:
  name: linkmon
spec:
  clusterIP: None
  # A shard that is not ready is blind, which is just what Prometheus must get to see.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: linkmon
  ports:
    - name: http
      port: 19883
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: linkmon
spec:
  # The N of --shard below. Change both at once.
  replicas: 3
  serviceName: linkmon
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: linkmon
  template:
    metadata:
      labels:
        app.kubernetes.io/name: linkmon
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: linkmon
          # Build it from deploy/containers/Dockerfile, and push it to a registry of your own.
          image: registry.example.org/linkmon:0.3.0
          args: [run, --shard, $(SHARD)/3, --listen, "0.0.0.0:19883", --log-json]
          env:
            - name: SHARD
              valueFrom:
                fieldRef:
                  fieldPath: metadata.labels['apps.kubernetes.io/pod-index']
            - name: LINKMON_MQTT_PASSWORD
              valueFrom:
                secretKeyRef:
                  name: linkmon
                  key: mqtt-password
                  optional: true
          ports:
            - name: http
              containerPort: 19883
          # The first start compiles the kernels.
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 20
            timeoutSeconds: 10
          # A rolling update waits until a shard has calibrated before it takes down the next.
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: config, mountPath: /etc/linkmon, readOnly: true}
            - {name: state, mountPath: /var/lib/linkmon}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: config
          configMap:
            name: linkmon
        - name: tmp
          emptyDir: {}
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 2Gi}
