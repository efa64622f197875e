// A sign-up in two steps, built as React apps usually are.
import { useEffect, useId, useState } from "react";
import { createRoot } from "react-dom/client";
import { useForm } from "react-hook-form";
import { createBrowserRouter, Link, RouterProvider, useNavigate } from "react-router";

const post = (values) => fetch("/api", { method: "POST", body: JSON.stringify(values) });

function Page({ title, children }) {
  useEffect(() => void setTimeout(() => (document.title = title), 50), [title]);
  return children;
}

function SignUp() {
  const { register, handleSubmit, formState } = useForm();
  const navigate = useNavigate();
  const send = (values) => post(values).then(() => navigate("/team"));
  return (
    <form id="signup" noValidate onSubmit={handleSubmit(send)}>
      <input
        {...register("email", { pattern: /\.com$/ })}
        aria-invalid={window.marksErrors ? !!formState.errors.email : undefined}
      />
      <input {...register("login")} type="password" />
      <button>Sign up</button>
    </form>
  );
}

function Controlled({ label }) {
  const id = useId();
  const [value, setValue] = useState("");
  return (
    <p>
      <label htmlFor={id}>{label}</label>
      <input id={id} value={value} onChange={(event) => setValue(event.target.value)} />
    </p>
  );
}

function Team() {
  const [label, setLabel] = useState("Company");
  const send = (event) => {
    event.preventDefault();
    post({});
  };
  return (
    <form id="team" onSubmit={send}>
      <Controlled key={label} label={label} />
      <button type="button" onClick={() => setLabel("Colleague's e-mail")}>
        Next
      </button>
      <button>Finish</button>
    </form>
  );
}

const pages = [
  ["/", "Home", <Link to="/signup">Start</Link>],
  ["/signup", "Sign up", <SignUp />],
  ["/team", "Your team", <Team />],
];
const router = createBrowserRouter(
  pages.map(([path, title, page]) => ({ path, element: <Page title={title}>{page}</Page> })),
);
createRoot(document.getElementById("root")).render(<RouterProvider router={router} />);
