import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from scipy.sparse import csc_array
from sklearn.datasets import dump_svmlight_file

from fl_alloc import InputError
from fl_alloc.training import load_dataset, make_dataset

FRAME = pd.DataFrame(
    np.random.default_rng(0).uniform(1, 90, (20, 3)).round(2), columns=["area", "âge", "price"]
)
BLOG = np.random.default_rng(1).integers(0, 9, (12, 281)).astype(float)
BLOG_FILES = {"blogData_test-2012.02.01.00_00.csv": BLOG[:5], "blogData_train.csv": BLOG[5:]}


@pytest.fixture
def load(tmp_path):
    def saved(frame, **options):
        frame.to_csv(tmp_path / "own.csv", index=False)
        return load_dataset(tmp_path / "own.csv", **options)

    return saved


@pytest.fixture
def blog(tmp_path):
    with zipfile.ZipFile(tmp_path / "blog.zip", "w") as archive:
        for name, rows in BLOG_FILES.items():
            np.savetxt(tmp_path / name, rows, "%.1f", ",")
            archive.write(tmp_path / name, f"inner/{name}")
    return tmp_path


def test_preprocessing_is_what_it_says():
    x, y = FRAME[["area", "âge"]].to_numpy(), FRAME["price"].to_numpy()
    data = make_dataset(np.column_stack([x, np.ones(20)]), y, log_target=True)
    x, y = (x - x.mean(axis=0)) / x.std(axis=0), np.log1p(y)
    np.testing.assert_allclose(data.features, x / np.linalg.norm(x, axis=1, keepdims=True))
    np.testing.assert_allclose(data.target, (y - y.mean()) / y.std())
    assert data.preprocessing[0] == "1 constant feature dropped"


def test_the_default_is_digits(digits):
    assert (digits.name, digits.rows, digits.dimension) == ("digits (scikit-learn)", 1797, 61)
    assert np.array_equal(digits.target > 0, digits.labels >= 5)


@pytest.mark.parametrize(
    ("name", "rows"), [("blog.zip", BLOG), (".", BLOG), ("blogData_train.csv", BLOG[5:])]
)
def test_blog_feedback_as_zip_folder_or_file(blog, name, rows):
    data = load_dataset(blog / name, scale=False)
    assert data.name.startswith("BlogFeedback (")
    assert np.array_equal(data.features, rows[:, :-1])
    assert np.array_equal(data.target, np.log1p(rows[:, -1]))


def test_blog_feedback_saved_again_by_a_spreadsheet(blog):
    path = blog / "blogData_train.csv"
    path.write_text(path.read_text().replace(",", ";").replace(".", ","), encoding="utf-16")
    assert np.array_equal(load_dataset(path, scale=False).features, BLOG[5:, :-1])


@pytest.mark.parametrize(
    ("name", "message"), [("blog.zip", "cannot be unzipped"), ("blogData_train.csv", "row 7")]
)
def test_a_cut_download_is_named(blog, name, message):
    (blog / name).write_bytes((blog / name).read_bytes()[:-100])
    with pytest.raises(InputError, match=message):
        load_dataset(blog / name)


def test_a_spreadsheets_error_in_blog_feedback_is_no_comment(blog):
    path = blog / "blogData_train.csv"
    path.write_text("#DIV/0!" + path.read_text()[3:])
    with pytest.raises(InputError, match="row 1: column '1' is '#DIV/0!'"):
        load_dataset(path)


def test_paths_without_data(tmp_path):
    with pytest.raises(InputError, match="holds no blogData"):
        load_dataset(tmp_path)
    with pytest.raises(InputError, match="does not exist"):
        load_dataset(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="digits has fixed columns"):
        load_dataset(target="y")


@pytest.mark.parametrize(
    "form",
    [
        {"encoding": "utf-8-sig", "lineterminator": "\r\n"},
        {"sep": ";", "decimal": ","},
        {"sep": "\t", "encoding": "utf-16"},
        None,
    ],
)
def test_a_table_as_people_save_it(tmp_path, form):
    path = tmp_path / ("own.csv" if form else "own.xlsx")
    FRAME.to_csv(path, index=False, **form) if form else FRAME.to_excel(path, index=False)
    data = load_dataset(path, target="Âge", scale=False)
    assert data.name == f"{path.name} (target âge)"
    assert np.array_equal(data.features, FRAME[["area", "price"]])
    assert np.array_equal(data.target, FRAME["âge"])


def test_what_is_inferred_is_said(load):
    data = load(FRAME.reset_index())
    assert np.array_equal(data.labels, FRAME["price"])
    assert "'price', is the target" in data.notes[0]
    assert "'index' counts the rows" in data.notes[1]


def test_two_classes_may_be_words(load):
    data = load(FRAME.assign(site="x", sold=["Yes", "no"] * 10), ignore="site")
    assert data.target.tolist() == [1, -1] * 10
    assert data.preprocessing[-1] == "target +1 for 'yes' and -1 for 'no'"


def with_cell(value):
    frame = FRAME.astype(object)
    frame.loc[3, "area"] = value
    return frame


def with_row(row):
    return pd.concat([FRAME, row.round(2).to_frame().T])


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (FRAME.assign(area="big"), {}, "column 'area' holds text, such as 'big'.*--ignore"),
        (FRAME.assign(area="big", x="a", y="b"), {"target": "price"}, "also text in 'x', 'y'$"),
        (FRAME.assign(price=list("abcd") * 5), {}, "numbers or two classes"),
        (FRAME.assign(price=["a", "b", "a", "NA"] * 5), {}, "row 5.*give its class"),
        (FRAME.assign(area=""), {}, "column 'area' has no values"),
        (with_cell(""), {}, "row 5: column 'area' is blank"),
        (with_cell("NaN"), {}, "row 5: column 'area' is 'NaN'"),
        (with_cell(1e200), {}, "row 5.*too large"),
        (with_row(FRAME.sum()), {}, "row 22.*totals"),
        (with_row(FRAME.mean()), {}, "row 22.*means"),
        (FRAME[:1], {}, "too few rows"),
        (FRAME[["price"]], {}, "too few columns"),
        (FRAME.assign(price=1), {}, "the target is 1 in every row"),
        (FRAME, {"target": "prize"}, "did you mean 'price'"),
        (-FRAME, {"log_target": True}, "log target needs"),
    ],
)
def test_a_bad_table_gets_a_clear_message(load, frame, options, message):
    with pytest.raises(InputError, match=message) as error:
        load(frame, **options)
    assert "own.csv" in str(error.value)


@pytest.mark.parametrize("name", ["label", "Target", "class", "y"])
def test_a_usual_name_marks_the_target(load, name):
    data = load(FRAME.rename(columns={"area": name}), scale=False)
    assert np.array_equal(data.target, FRAME["area"])
    assert data.classes == 0


def test_whole_numbers_are_classes_by_their_name_and_else_remarked_on(load):
    digits = np.arange(20) % 5
    assert load(FRAME.assign(target=digits)).classes == 5
    assert load(FRAME.assign(y=digits, z=FRAME["area"])).classes == 5
    for data in (load(FRAME.assign(rooms=digits)), load(FRAME.assign(y=digits))):
        assert data.classes == 0
        assert "5 whole values; if they are classes" in data.notes[-1]


def test_a_named_summary_is_no_sample(load):
    with pytest.raises(InputError, match=r"row 21.*summary"):
        load(FRAME.assign(site=[*"abcdefghijklmnopqrs", "Median"]), ignore="site")


def test_numpys_header_names_the_columns(tmp_path):
    np.savetxt(tmp_path / "own.txt", FRAME, header="label a b")
    assert np.array_equal(load_dataset(tmp_path / "own.txt").labels, FRAME["area"])


X, Y = FRAME[["area", "âge"]].to_numpy(), FRAME["price"].to_numpy()


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.npy", lambda path: np.save(path, FRAME)),
        ("a.npz", lambda path: np.savez(path, X, Y)),
        ("a.npz", lambda path: np.savez(path, x_test=-X, y_test=-Y, x_train=X, y_train=Y)),
        ("a.mat", lambda path: savemat(path, {"X": X.T, "Y": Y[:, None]})),
        ("a.mat", lambda path: savemat(path, {"fea": csc_array(X), "gnd": Y})),
        ("a9a", lambda path: dump_svmlight_file(X, Y, str(path), comment="flats")),
    ],
)
def test_arrays_and_libsvm_give_the_same_samples(tmp_path, name, write):
    write(tmp_path / name)
    data = load_dataset(tmp_path / name, scale=False)
    np.testing.assert_allclose(np.column_stack([data.features, data.target]), FRAME, rtol=1e-15)


@pytest.mark.parametrize(
    ("name", "write", "message"),
    [
        ("a.npz", lambda path: np.savez(path, a=X, b=X, y=Y), r"one matrix.*'b' \(20 by 2\)"),
        ("a.npz", lambda path: np.savez(path, x=X, y=X), "needs a vector"),
        ("a.npz", lambda path: np.savez(path, x=X * 1j, y=Y), "complex"),
        ("a.txt", lambda path: path.write_text("1 1:2\n0 1:x\n"), "row 2 is not valid LIBSVM"),
        ("a.txt", lambda path: path.write_text("1 1:2\n0 999999999:1\n"), "would take 16,000 MB"),
        ("a.csv", lambda path: path.write_text("x,label,target\n1,2,3\n"), "several targets"),
    ],
)
def test_faulty_files_of_samples_are_refused(tmp_path, name, write, message):
    write(tmp_path / name)
    with pytest.raises(InputError, match=message):
        load_dataset(tmp_path / name)
