apiVersion: apps/v1
kind: Deployment
metadata:
  name: any
spec:
  template:
    metadata:
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9100"
    spec:
      automountServiceAccountToken: false
      # Kubernetes would otherwise set SETTLEWATCH_API_PORT to the URL of the api's Service.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: settlewatch }
          matchLabelKeys: [pod-template-hash]
      containers:
        - name: settlewatch
          image: settlewatch
          envFrom:
            - configMapRef: { name: settings }
          env:
            - name: SETTLEWATCH_KAFKA_USERNAME
              valueFrom:
                secretKeyRef: { name: settlewatch-kafka, key: username }
            - name: SETTLEWATCH_KAFKA_PASSWORD
              valueFrom:
                secretKeyRef: { name: settlewatch-kafka, key: password }
          ports:
            - { name: ops, containerPort: 9100 }
          startupProbe:
            httpGet: { path: /healthz, port: ops }
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 24
          livenessProbe:
            httpGet: { path: /healthz, port: ops }
            periodSeconds: 20
            timeoutSeconds: 10
          readinessProbe:
            httpGet: { path: /readyz, port: ops }
            periodSeconds: 10
            timeoutSeconds: 5
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: tmp
          emptyDir: {}
