# One run on the cluster of cluster.yaml. A pod that fails is replaced, and goes on from there.
---
apiVersion: batch/v1
kind: Job
metadata:
  name: gpu-eeg-run
spec:
  backoffLimit: 3
  template:
    spec:
      restartPolicy: Never
      securityContext: {runAsNonRoot: true, runAsUser: 1000, runAsGroup: 1000, fsGroup: 1000}
      initContainers:
        # A GPU node may take minutes to come. Without GPUs, leave out `resources` and --backend.
        - name: wait-for-a-gpu
          image: IMAGE
          command: [python, -c]
          args:
            - |
              import sys
              from distributed import Client
              with Client(sys.argv[1], timeout=600) as client:
                  client.submit(int, pure=False, resources={"GPU": 1}).result()
            - tls://gpu-eeg-scheduler:8786
          volumeMounts:
            - {name: tls, mountPath: /etc/dask, readOnly: true}
      containers:
        - name: run
          image: IMAGE
          command: [gpu-eeg, run]
          args:
            - /data/recordings
            - --out=/data/study.zarr
            - --backend=gpu
            - --scheduler=tls://gpu-eeg-scheduler:8786
          resources:
            requests: {cpu: "1"}
            limits: {memory: 4Gi}
          volumeMounts:
            - {name: tls, mountPath: /etc/dask, readOnly: true}
            - {name: data, mountPath: /data}
      volumes:
        - {name: tls, secret: {secretName: gpu-eeg-tls, defaultMode: 288}}  # 0440
        - {name: data, persistentVolumeClaim: {claimName: gpu-eeg-data}}
