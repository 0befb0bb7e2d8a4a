# The services that compute. Replicas beyond SETTLEWATCH_PARTITIONS only stand by.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: correction
  labels: { app.kubernetes.io/component: correction, settlewatch/state: redis }
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/component: correction }
  template:
    metadata:
      labels: { app.kubernetes.io/component: correction }
    spec:
      containers:
        - name: settlewatch
          args: [serve, correction]
          resources:
            requests: { cpu: 250m, memory: 384Mi }
            limits: { memory: 1Gi }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: estimation
  labels: { app.kubernetes.io/component: estimation, settlewatch/state: redis }
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/component: estimation }
  template:
    metadata:
      labels: { app.kubernetes.io/component: estimation }
    spec:
      containers:
        - name: settlewatch
          args: [serve, estimation]
          resources:
            requests: { cpu: 250m, memory: 384Mi }
            limits: { memory: 1Gi }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: imbalance
  labels: { app.kubernetes.io/component: imbalance, settlewatch/state: redis }
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/component: imbalance }
  template:
    metadata:
      labels: { app.kubernetes.io/component: imbalance }
    spec:
      containers:
        - name: settlewatch
          args: [serve, imbalance]
          resources:
            requests: { cpu: 500m, memory: 512Mi }
            limits: { memory: 1Gi }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: credit
  labels: { app.kubernetes.io/component: credit, settlewatch/state: redis }
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/component: credit }
  template:
    metadata:
      labels: { app.kubernetes.io/component: credit }
    spec:
      containers:
        - name: settlewatch
          args: [serve, credit]
          resources:
            requests: { cpu: 500m, memory: 512Mi }
            limits: { memory: 1Gi }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: reconciliation
  labels: { app.kubernetes.io/component: reconciliation, settlewatch/state: redis }
spec:
  replicas: 1
  selector:
    matchLabels: { app.kubernetes.io/component: reconciliation }
  template:
    metadata:
      labels: { app.kubernetes.io/component: reconciliation }
    spec:
      containers:
        - name: settlewatch
          args: [serve, reconciliation]
          resources:
            requests: { cpu: 250m, memory: 384Mi }
            limits: { memory: 1Gi }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: deals
  labels: { app.kubernetes.io/component: deals, settlewatch/state: redis }
spec:
  replicas: 1
  selector:
    matchLabels: { app.kubernetes.io/component: deals }
  template:
    metadata:
      labels: { app.kubernetes.io/component: deals }
    spec:
      containers:
        - name: settlewatch
          args: [serve, deals]
          resources:
            requests: { cpu: 250m, memory: 384Mi }
            limits: { memory: 1Gi }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: payments
  labels: { app.kubernetes.io/component: payments, settlewatch/state: redis }
spec:
  replicas: 1
  selector:
    matchLabels: { app.kubernetes.io/component: payments }
  template:
    metadata:
      labels: { app.kubernetes.io/component: payments }
    spec:
      containers:
        - name: settlewatch
          args: [serve, payments]
          resources:
            requests: { cpu: 250m, memory: 384Mi }
            limits: { memory: 1Gi }
