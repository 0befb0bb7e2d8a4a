apiVersion: apps/v1
kind: Deployment
metadata:
  name: any
spec:
  template:
    metadata:
      labels:
        settlewatch/state: redis
    spec:
      containers:
        - name: settlewatch
          env:
            - name: SETTLEWATCH_REDIS_PASSWORD
              valueFrom:
                secretKeyRef: { name: settlewatch-redis, key: password }
