"""Search and restore on a Dask cluster. For a real one, pass its scheduler's address to Client."""

from distributed import Client, LocalCluster
from joblib import parallel_config
from sklearn.datasets import load_digits
from sklearn.model_selection import GridSearchCV

from skndr import DefocusRemover, TiltedDefocus

if __name__ == "__main__":
    sharp = load_digits().images / 16
    blurred = TiltedDefocus(0.3, 2, noise_std=0.002, random_state=0).fit_transform(sharp)
    search = GridSearchCV(
        DefocusRemover(boundary="edge"), {"d": [0.2, 0.3, 0.4], "n0": [2, 4, 6]}, cv=2
    )
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0") as cluster,
        Client(cluster),
        parallel_config("dask"),
    ):
        restored = search.fit(blurred).transform(blurred)
    print(
        search.best_params_,
        f"RMS error {(blurred - sharp).std():.3f} -> {(restored - sharp).std():.3f}",
    )
